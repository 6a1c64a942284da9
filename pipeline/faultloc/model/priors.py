"""How a real grid differs from its model. Every number about that is here.

They describe transmission grids in general, two to five cycles into a fault, and are not fitted
to any one network. A `Prior` is a Gaussian.
"""

import cmath
import math
from typing import NamedTuple


class Prior(NamedTuple):
    """Standard deviations about `mean`: for each element on its own, and for all together.

    What is `lasting` stays the same from fault to fault, so calibration can learn it.
    """

    mean: float = 0.0
    lasting: float = 0.0
    varying: float = 0.0
    shared_lasting: float = 0.0
    shared_varying: float = 0.0


# Machines, as shares of the model's admittance.

# A model has every unit on line, while a plant runs between half and all of them.
UNITS_RUNNING = Prior(mean=0.82, lasting=0.06, varying=0.16, shared_varying=0.07)
# x'd is 1.2 to 1.7 times x''d, and T''d about two cycles. All machines are read at one instant.
DECAY = Prior(mean=0.83, lasting=0.05, shared_lasting=0.09, shared_varying=0.07)
# Where x'd is stated, only the instant of the reading is unknown: the share of x''d's excess left.
READ_AT_S = 0.05
SUBTRANSIENT_S = 0.035
EXCESS_LEFT = Prior(lasting=0.1, shared_lasting=0.2, shared_varying=0.15)
# X2 is the mean of x''d and x''q.
NEGATIVE_SEQUENCE = Prior(lasting=0.07)
# A guessed x''d, on a guessed rating, can be out by a factor of two.
GUESSED_MACHINE = Prior(lasting=0.4, shared_lasting=0.2)
# X/R is known no better than X. This is the angle, in radians, for each share that X is off.
MACHINE_ANGLE = 0.2
# Rotors swing and exciters act, which turns the positive sequence's admittance.
SWING = 0.06

# Loads, as shares of the model's.

# A model is a peak case, and each feeder follows its own day.
LOAD_LEVEL = Prior(mean=0.85, varying=0.15, shared_varying=0.18)
# Loads that hold their current or power answer a sag less than an impedance does.
LOAD_RESPONSE = Prior(shared_lasting=0.3)
LOAD_SCATTER = 0.12
# Load that the model lacks, at any bus, as a share of the mean load of a bus.
UNMODELLED_LOAD = 0.04

MOTOR_SHARE = Prior(mean=0.22, lasting=0.12, varying=0.04, shared_lasting=0.14)
STATED_MOTOR_SHARE = Prior(lasting=0.04, varying=0.04)
# Locked-rotor reactance of 0.17 to 0.2 pu, and as much again for the transformer and feeder.
MOTOR_Z_PU = cmath.rect(0.35, math.radians(80))
# A motor's flux dies within a few cycles. The negative sequence meets the locked rotor throughout.
MOTOR_FLUX_LEFT = Prior(mean=0.5, shared_lasting=0.2, shared_varying=0.08)
MOTOR_SCATTER = 0.15  # of what stated motors add, on a grid that is otherwise its model

# Inverters, as susceptance in per unit of their rating.

# Grid codes ask a gain of about 2, which the limit cuts down in a deep sag. Older plants have none.
INVERTER_GAIN = Prior(mean=1.0, lasting=0.5, varying=0.5, shared_lasting=0.5)
# Older plants suppress the negative sequence, and newer ones absorb it.
INVERTER_NEGATIVE_GAIN = Prior(mean=0.7, lasting=0.7, varying=0.4)
# A stated gain holds until the current limit is reached: these are shares of it.
STATED_GAIN = Prior(mean=0.8, varying=0.25)
USUAL_LIMIT_PU = 1.2
# Active current rises to hold the power in a mild sag, and gives way in a deep one. This is the
# share of it that is lost, for each share of the voltage that is.
ACTIVE_CURRENT_CUT = Prior(mean=0.3, varying=0.7, shared_varying=0.4)
# The phase-locked loop turns the whole current, and limits bend the law.
INVERTER_SCATTER = 0.6
# On a grid that is its model, a plant with no stated gain holds its current, within this share.
IDLE_INVERTER = 0.1

# Lines and transformers, as shares of their impedance. The rest is in `Tolerances`.

# Conductors run at 0 to 80 degrees.
RESISTANCE = Prior(lasting=0.05)
# Soil resistivity, earth wires, and a transformer's core and neutral are seldom known.
ZERO_SEQUENCE = Prior(lasting=0.12)
GROUNDING = Prior(lasting=0.12, varying=0.05)
# On flat towers the outer pair's mutual reactance is 0.05 ohm/km below the others, which makes
# an asymmetry of a tenth of X1. About two lines in three are like that. For each real part:
ASYMMETRY = Prior(lasting=0.055)
STATED_ASYMMETRY = Prior(lasting=0.01)
# Circuits between the same two buses often share towers. Their mutual impedance, as a share of
# their own, is then about a half in the zero sequence and a few percent in the others.
UNSTATED_COUPLING = 0.5
UNSTATED_ROTATING_COUPLING = 0.03
# Without the negative sequence, what asymmetry leaks from it looks like an error of the line.
UNSEEN_UNBALANCE = 0.07

# Before the fault: how far each injection's current is from the power flow's.

SOURCE_VOLTAGE_PU = 0.2  # behind a machine's reactance; mostly its angle, which follows dispatch
LOAD_CURRENT = 0.25  # of the load's own
