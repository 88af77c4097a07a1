"""The method's constants, each with its reason. One set serves all data: docs/accuracy.md says how it was chosen.

Sizes that lay out saved state are not here, but beside that layout: in `state`, `scoring/histogram.py` and
`hosts/peers.py`. The half-life and floor of each host statistic are in the table of `hosts/statistics.py`.
"""

import math

import numpy as np

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
"""In seconds."""

# A sensor's first windows

FIRST_NEW_REGIME = 5
"""No regime opens in this many first windows, because there is nothing yet to compare them with."""
TRUSTED_WINDOWS = 10
"""This many first windows are learnt whatever their score, because the score has no history yet."""
WARM_UP = 20
"""This many first windows never alert. With fewer, the tail of the score's history would hold under two windows."""
THIN_WINDOW = 10
"""A window of fewer flows says little. It is still scored, but a run warns if most windows are that thin."""

# Components

TICKS = 3
"""The rows of the time factor B. Three let a component begin or end inside a window, at little cost in bits."""
MAX_SHAPE = 400.0
"""A flood repeats one value, which would drive a Gamma's shape to infinity. This leaves a spread of 5%."""
PRIOR_GAP = 0.1
"""The prior of a Gamma's shape is one flow with this gap between log(mean) and mean(log), so one value has a spread."""
PRIOR_ZEROS = 0.1
"""Flows of prior for zero and for a positive value, so that neither is ever impossible."""
LOG_PRECISION = math.log(0.01)
"""A positive value is coded to 1% of itself, which turns its density into a probability that has no unit."""
LOG_RANGE = math.log(1e12)
"""Positive values are clipped to this factor on either side of the attribute's scale, so that float32 holds them."""
MAX_VALUES = 256
"""Rows that a categorical table keeps, so that a port scan cannot grow the state. The rarest values share one row."""
MAX_NAME = 100
"""Characters that are kept of a categorical value or an address, so that the input cannot grow the state."""
LOG_UNSEEN = -16 * math.log(2.0)
"""Naming a value that has no row costs 16 bits, as naming a port does."""

# OP-SiFi decomposition

PRIOR_FLOWS = 2.0
"""A component of the previous window counts for at most this many flows, so that the new window outweighs it."""
UNUSED_DECAY = 0.9
"""The prior of a component that no flow chose shrinks by this, so that the longest unused one is replaced first."""
RESTARTED_PART = 8
"""At least one in this many components may be restarted in each window, so that a new kind of flow finds room."""
SEED_GAIN = 20.0
"""Bits that a restarted component must save, so that one slightly odd flow does not get a component of its own."""
SEED_WEIGHT_BITS = 6.0
"""What a flow pays for choosing a seed among the components: about log2 of their number."""
SEED_VALUE_BITS = 6.5
"""What a positive value costs under a seed at that very value. Only more surprisal makes a flow a likely seed."""
LOG_SEED_SAME, LOG_SEED_OTHER = math.log(0.9), math.log(0.1) + LOG_UNSEEN
"""A seed has seen one flow. It expects that flow's categorical value nine times in ten, so that a scan can join it."""
MAX_FAILED_SEEDS = 8
"""Seeds in a row that may fail before no more are tried. It bounds the time on a window with nothing new."""
LEAST_SWEEPS, CONVERGED_GAIN = 3, 0.02
"""From this sweep on, sampling stops when one gains less than this many nats a flow. Later ones change under 1%."""
UNIFORM_SAMPLE, SURPRISING_SAMPLE = 1792, 256
"""A larger window is decomposed on this many random flows, which bounds the time, and on this many of the most
surprising others, which keeps a small attack in the sample."""

# MDL regimes

FLOAT_BITS = 8
"""The paper's cost of one parameter."""
BY_CHANCE = 0.01
"""An overlay must save more bits than the best component does in all but this share of ordinary windows."""
NOVEL_BITS = 3.0
"""A component is new to the baseline if it saves this many bits a flow. Less is a closer fit to the same traffic."""
KNOWN_IS_ENOUGH = 0.5
"""No regime opens while a known one saves this share of what the new one would, because an attack varies as it goes."""
MAX_REGIMES = 32
"""Regimes that a sensor keeps, which bounds its state."""
REGIME_DECAY = 0.5 ** (1 / 500)
"""A regime's statistics have a half-life of 500 absorbed windows, so that it follows a slow drift."""
BIRTH_GAIN = 40.0
"""Bits that a candidate's component must save to replace one of a regime's: more than a single flow's surprisal."""
RELEARNING = 2 * WARM_UP
"""Ordinary windows on which a migrated baseline's successor trains: one warm-up for its flows, one for their score."""

# The score of a window's flows

TAIL = 0.1
"""The tail of a distribution is its top tenth. A smaller one would take too many windows to estimate."""
ONE_FLOW = 30.0
"""About one flow's surprisal. It is added to sums of bits before their log is taken, as less than that is noise."""
PRIOR_SPREAD, PRIOR_WINDOWS = 0.3, 2.0
"""A tail's mean excess, in natural logs, starts from this value, which counts as this many tail windows."""
LEAST_SPREAD = 0.1
"""The least mean excess of a tail, so that a very steady sensor does not alert on a change of a few percent."""
EXCESS_BODY, GROUP_BODY = 1.0, 0.5
"""Below its tail, a statistic's odds go with the power 1 / this. They only rank windows there, so it is not fitted."""
RECENT_DECAY = 0.5 ** (1 / 20)
"""Flows' surprisal and a window's flow count have a half-life of 20 learnt windows, to keep up with the baseline."""
CLOSER_FIT = np.float32(8)
"""Bits that a window's components may save on a flow merely by fitting it more closely. No host is blamed for those."""
FLOWS_SHARE = 0.5
"""The share of the false alerts that is left to a window's flows as a whole, once hosts can alert too."""
LEADING_SOURCE = 0.1
"""A source with this share of a window's surprisal is one of those behind it."""
FAMILIAR_SHARE = 0.3
"""A window is ordinary if leading sources that have done the same before have this share of its surprisal."""

# Surprisal that lasts

NEWEST_WEIGHT = 0.4
"""The weight of the newest window in the mean, so that a faint group counts in full after about five windows."""
MOST_CARRIED_ODDS = 1000.0
"""The mean is cut to the value that is this rare, so that one loud window does not make the next one alert."""

# Drops in volume

VOLUME_HALF_LIFE = 10
"""In windows. The expected volume follows the time of day, and after a longer silence nothing is expected."""
FEW_FLOWS = 3
"""Added to both flow counts, so that a fall from 20 flows to 1 is no great drop."""
LEAST_DROP = 4.0
"""Any sensor is taken to drop by this factor now and then, so that a steady one does not alert on a lull."""
DROP_ODDS_AT_TWICE, DROP_TAIL_POWER = 1000.0, 6.0
"""A drop that is twice as deep as the known ones just alerts by default, and its odds grow with this power."""
DROP_LEARNT = 0.7
"""This share of a drop's factor is remembered: enough that a daily drop does not alert again."""
DROP_DECAY = 0.5 ** (1 / 14)
"""A half hour's drop decays by this each day, so that last weekend's drop still covers this weekend's."""

# Hosts

HOST_WARM_UP = HOUR
"""What hosts do in their sensor's first hour, or its first WARM_UP windows, is their baseline: all are new then."""
ALIKE_SIZE = 0.25
"""Two flows are alike if the natural logs of their bytes differ by less, which allows for padding and headers."""
BEAT_JITTER = 1.35
"""A flow is on the beat if its gap is within this factor of the gap before, because beacons add some jitter."""
FULL_BEAT = 300.0
"""A beat of this many seconds or more counts 1, and a faster one less, so that the level measures time in rhythm."""
FEW_CLIENTS = 3.0
"""Beats count less towards a destination with more clients, because a server that many hosts poll is ordinary."""
OTHER_SERVICE = 0.1
"""What a first contact counts if the source's previous one asked for another service. A sweep keeps to one."""
RECENT_SERVICES = 16
"""A pair forgets its services when it has used this many, so that its filter of 32 bits stays useful."""
BASELINE_HALF_LIFE = 14 * DAY
"""Of a host's baseline. It is long enough that Monday's level still covers the Monday after."""
PEER_HALF_LIFE = 28 * DAY
"""Of the peers' levels. They are records, which are seldom renewed, so they decay more slowly."""
RATIO_HALF_LIFE = 14 * DAY
"""Of the histograms of ratios, so that they span several weekends."""
STATIONARY = 1.5 * DAY
"""Watching for longer than this makes a record no rarer, because networks change and old records say little."""
SHORTEST_PEAK = 120.0
"""Seconds for which a peak is taken to last. Shorter windows see the same peak several times."""
STEEPEST_POWER = 9.0
"""Above a ratio of 1, the odds leave the observed ones with at most this power of the ratio, so they do not jump."""
LEAST_LEVEL = 0.25
"""A level under this share of the peers' can neither alert nor matter as a baseline, so it gets no row."""
LONGEST_EPISODE, LONGEST_EPISODE_WINDOWS = 6 * HOUR, 12
"""A rise that has not alerted after both of these is learnt. A beacon needs hours to stand out."""
FAMILIAR_RATIO = 2.5
"""A source behaves as it has before while its surprisal is at most this many times its baseline: bursts vary."""
LONGEST_SILENCE = 10 * MINUTE
"""A longer gap between windows counts as only this much time watched, since nothing was learnt in it."""
ACTIVITY_HALF_LIFE = 7 * DAY
"""Of the count of windows that touched a row, so that a host that is off for a weekend stays regular."""
REGULAR_ACTIVITY = 2.5
"""A row that three recent windows touched is evicted last. A spoofed source is seen only once."""
NEWCOMERS = 1 / 8
"""The share of a table that one window may fill with new keys. It bounds what a flood makes a window write."""

# The guard on learning

OUTLIER_SCORE = 3.0
"""A window or host that scores higher is not learnt, so that an attack cannot raise its own threshold. It does not
follow --false-alert-rate, so that the flag changes which windows alert and never their scores."""
ABSORBED_SHARE = 0.5
"""The baseline absorbs only this share of the windows, those with the least surprisal for each flow. Otherwise one
faint window of an attack would hide the rest."""
AFTERMATH = 5
"""Windows after an outlier on hold that are not learnt, because an attack's faintest windows follow its outliers."""
HOLD = 25 * 3_600_000_000
"""Microseconds from a cause's first alert until it may be learnt, so that an attack still alerts on the next shift."""
HOLD_LAPSE = 28 * 3_600_000_000
"""Microseconds without an alert after which a cause is forgotten. A nightly job returns within it, and so is learnt."""
RECURRING = 0.75
"""A cause recurs if it still alerted after this share of its hold. A short attack does not, and is never learnt."""
MAX_HOLDS, MAX_NEW_HOLDS = 512, 16
"""Causes that a sensor keeps on hold, and that one window may add, which bounds the state in a flood."""
HORIZON, LEAST_HORIZON, MOST_HORIZON = 12 * 3600e6, 48, 240
"""The adaptation horizon is 12 hours in microseconds, so that a working day is learnt in a day or two. It is kept
within these numbers of windows, so that it means much the same at any window size."""
MEMORY_HORIZONS = 16
"""The half-life of regimes' lengths and of the score's history, in horizons: about a week, with its weekend."""

# Explanations

MAX_GROUPS, TOP_VALUES = 3, 3
"""Groups in an explanation, and values listed for each attribute. An analyst does not read more."""
MINOR_EXCESS = 0.02
"""A component or group with less than this share of the leading one's excess is noise, and is left out."""
WEAKEST_FINDING = 0.3
"""A finding other than the strongest is listed if it has this share of the odds that it would need to alert alone."""
DESCRIBING_RATIO = 1.5
"""From this ratio on, a statistic may describe a host that another statistic has made alert."""
GROUP_POWER = 4
"""The flows' odds go to their strongest group. One with half its bits gets 2 to this power less, as in a tail."""
MAX_HOST_FINDINGS = 12
"""Hosts that are described before the strongest are chosen, which bounds the time in a flood."""
STRIKING_RATIO = 10
"""A sentence names an attribute that is this many times larger or smaller than normal."""
