"""How far instruments and line data are taken to err: standard deviations, as shares."""

# Each instrument's own error in ratio and, in radians, in angle. It is the same before and during
# the fault. The limits are 3% for a class 3P VT, and 1% at rated current for a class 5P CT.
VT_GAIN = 0.007
CT_GAIN = 0.01

# What differs during the fault, as a share of the channel's change.
VT_TRANSIENT = 0.02  # a capacitive VT's lag, and what ringing leaves in a phasor
CT_TRANSIENT = 0.012  # magnetising current under a DC offset
CT_A_DISTORTION = 1.5  # a saturated CT's fundamental errs by more than its harmonics' share
HARMLESS_DISTORTION = 0.04  # arcs and DC offsets give this much with no error
DRIFT = 0.5  # of a current's drift: the ends' windows differ, and capacitive VTs follow it poorly
CT_AT_LOAD = 0.01  # of the load: a protection CT is least exact at a small current

VOLTAGE_NOISE = 0.0005  # of nominal
CURRENT_NOISE = 0.001  # of the largest change at any end, as a converter's range goes with that
LEAST_CURRENT_A = 0.5

# Line data, for the whole line.
Z1 = 0.025  # worked out from tower drawings, seldom measured
Z0 = 0.12  # depends on the soil
CHARGING = 0.05
ASSUMED_CHARGING = 0.5  # where the line file gives none
REACTOR = 0.25  # of the line's charging, at each end: a shunt reactor may be inside the CTs
ASYMMETRY = 0.03  # of X1, in each mutual reactance; flat towers give +4, +4 and -8%

# Each stretch on its own, on either side of the fault: towers, soil and transpositions vary.
STRETCH_Z1 = 0.01
STRETCH_Z0 = 0.08
STRETCH_ASYMMETRY = 0.025
LENGTH = 0.008  # of the line: no line is uniform, so towers are off the electrical distance

MUTUAL = 0.15
UNKNOWN_PARALLEL = 0.5  # of the line's own zero-sequence current

# A series capacitor under fault current is partly bypassed by its varistor or its gap, by phase.
CAPACITOR_LEFT = 0.5  # the share of its reactance that is expected to remain
CAPACITOR = 0.4
CAPACITOR_AT_LOAD = 0.3  # it may be bypassed

ARC_ANGLE_RAD = 0.02  # an arc is resistive, but its resistance changes within a window
FOOTING_OHM = 0.4  # the reactance of a path to ground, through a tower and its shield wires

# With a good voltage at every end, the positive and negative sequences are enough. The tolerances
# of the arc and of a stretch's Z0 are then widened this much, so that a parallel circuit which the
# line file omits cannot pull the answer.
SPARE_EQUATIONS = 5.0

OTHER_RECORDER_RAD = 0.1  # between an end's voltages and currents, if two recorders took them
ZERO_SOURCE = 0.6  # a source's Z0 about its Z1, to guess what VTs between phases do not show
COMMON_CLOCK_RAD = 0.005  # PMUs, which may err by 0.01

# The source behind an end that is not recorded.
SOURCE_ANGLE_DEG = 82.0
SOURCE_ANGLE_RAD = 0.08
SOURCE_LOG_SIZE = 1.0  # a factor of 7 either way, at 95%
KNOWN_SOURCE = 0.15  # in size, and a quarter of that in angle
INFEED_ANGLE_RAD = 0.025  # other paths between the ends
COMPENSATED_ANGLE_RAD = 0.4  # a series capacitor can turn the infeed far round
DEAD_LINE_ANGLE_RAD = 0.1  # closing onto a fault: the far end may have closed too
