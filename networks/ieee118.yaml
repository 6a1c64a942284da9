# The IEEE 118-bus system. The case has no machine or zero-sequence data, so
# `faultloc network check ieee118` lists what is assumed in their place.
case: case118

# The case has no lengths either. 0.4 ohm/km is our assumption for its overhead lines.
reactance_ohm_per_km: 0.4
