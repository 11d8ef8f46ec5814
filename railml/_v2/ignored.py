"""What railML 2 can say about the running of trains that is not acted on."""

from railml._ignored import Ignored

RECORDS = ("patternTrain", "trainGroup", "operatingRule", "controller")
"""Those that no reader takes."""

_ANY_TRAIN = "every train may use every track"
_USUAL_PLACE = "the train stops at the stop post or platform end that suits its length"
_OWN_TIMES = "running times are worked out from the train and the track"
_NO_MEANING = "it has no standard meaning, so the train runs"
_BY_FORCES = "acceleration follows from tractive effort and resistance"
_MEAN_BRAKING = "the train brakes at its mean deceleration"
_TUNNEL_DRAG = "a tunnel's drag follows from its own factor or cross-section"
_BLOCKING = "the site file sets the blocking times"
_EVERY_TRAIN = "the stop post holds for every train of its length"

TABLE = (
    Ignored("train", "processStatus", _NO_MEANING),
    Ignored("trainPart", "processStatus", _NO_MEANING),
    Ignored("trainGroup", "processStatus", _NO_MEANING),
    Ignored("train", "scope", "a secondary path runs as a train of its own", ("primary",)),
    Ignored(
        "trainPartSequence",
        "pathStatus",
        "the train runs though its path is not confirmed",
        ("confirmed", "cancelled", "notAvailable"),
    ),
    Ignored("replacementOf", "", "the replaced train runs too, unless it is cancelled"),
    Ignored("patternTrain", "", "only trains with times of their own run"),
    Ignored("operatingPeriod", "dayOffset", "the days are taken as they are written"),
    Ignored("specialService", "startTime", "a special service holds for whole days"),
    Ignored("specialService", "endTime", "a special service holds for whole days"),
    Ignored("ocpTT", "alignment", _USUAL_PLACE, ("head",)),
    Ignored("ocpTT", "offset", _USUAL_PLACE),
    Ignored("ocpTT", "shuntingTime", "only minimalTime is a minimum dwell"),
    Ignored("stopTimes", "shuntingTime", "only minimalTime is a minimum dwell"),
    Ignored("stopTimes", "clearanceTime", "only minimalTime is a minimum dwell"),
    Ignored("stopDescription", "stopOnRequest", "the train is planned to stop"),
    Ignored("stopDescription", "guaranteedPass", "the train may be held there"),
    Ignored("stopDescription", "stopPostRef", f"it tells the track, and {_USUAL_PLACE}"),
    Ignored("alternativeSectionTT", "", "the train is planned over its sectionTT"),
    Ignored("sectionTT", "lineRef", "only a trackRef chooses the way"),
    Ignored("runTimes", "minimalTime", _OWN_TIMES),
    Ignored("trackRef", "dir", "the direction follows from the calls"),
    Ignored("connection", "operatingPeriodRef", "it holds on every day on which both trains run"),
    Ignored("connection", "notGuaranteed", "it is read like any other connection"),
    Ignored("circulation", "repeatCount", "a block is followed by its next block each time"),
    Ignored("brakeUsage", "", _MEAN_BRAKING),
    Ignored("equipmentUsage", "", "a train may use all its equipment"),
    Ignored("trainEngine", "trainMaxAcceleration", _BY_FORCES),
    Ignored("trainEngine", "trainMeanAcceleration", _BY_FORCES),
    Ignored("trainEngine", "trainMinTimeHoldSpeed", "a train may brake as soon as it has accelerated"),
    Ignored("propulsion", "additionalRotationMass", "only rotationMassFactor is read"),
    Ignored("wagon", "additionalRotationMass", "only rotationMassFactor is read"),
    Ignored("propulsion", "forwardSpeed", "the vehicle's speed holds both ways"),
    Ignored("propulsion", "reverseSpeed", "the vehicle's speed holds both ways"),
    Ignored("vehicle", "towingSpeed", "every engine of a formation works"),
    Ignored("vehicle", "vehicleFamilyRef", "a vehicle takes no values from its family"),
    Ignored("engine", "haulageLoad", "an engine hauls whatever its tractive effort can move"),
    Ignored("loadLimitMatrix", "", "a vehicle's speed holds whatever its load"),
    Ignored("curvingLimitation", "", _ANY_TRAIN),
    Ignored("trainResistance", "tunnelFactor", _TUNNEL_DRAG),
    Ignored("trainResistance", "strahlFactor", "only a table or the Davis factors are read"),
    Ignored("trainBrakeOperation", "decelerationDelay", _MEAN_BRAKING),
    Ignored("vehicleBrakeOperation", "decelerationDelay", _MEAN_BRAKING),
    Ignored("technicalStopActivity", "purpose", "the site file sets the time to couple", only=("split", "join")),
    Ignored("segmentTable", "", "only a valueTable is read"),
    Ignored("decelerationTable", "", _MEAN_BRAKING),
    Ignored(
        "speedChange", "trainRelation", "a limit holds until the tail has left it", only=("midOfTrain", "headOfTrain")
    ),
    Ignored("speedProfile", "startTime", "the profile holds for whole days"),
    Ignored("speedProfile", "endTime", "the profile holds for whole days"),
    Ignored("speedProfile", "verbalConstraint", "words do not narrow a profile to some trains"),
    Ignored("path", "", "a speed profile holds whichever way a train has come"),
    Ignored("electrificationChange", "vMax", "only a speedChange sets a limit"),
    Ignored("electrificationChange", "type", "every train has power on every track", only=("none",)),
    Ignored("maxTrainCurrent", "", "every train has its full power"),
    Ignored("axleWeightChange", "", _ANY_TRAIN),
    Ignored("gaugeChange", "", _ANY_TRAIN),
    Ignored("axleWeight", "", _ANY_TRAIN),
    Ignored("gauge", "", _ANY_TRAIN),
    Ignored("electrification", "type", "every train has power on every track", only=("none",)),
    Ignored("powerTransmission", "type", _ANY_TRAIN, ("adhesion",)),
    Ignored("clearanceGaugeChange", "", _ANY_TRAIN),
    Ignored("powerTransmissionChange", "type", _ANY_TRAIN, ("adhesion",)),
    Ignored("trainProtectionChange", "", "the site file says where there is cab signalling"),
    Ignored("operationModeChange", "", "trains are kept apart by the signals"),
    Ignored("trackCondition", "type", "a train may stop, brake and draw power anywhere", ("radioHole", "airTightness")),
    Ignored("impairmentSection", "", "it adds no running time"),
    Ignored("macroscopicNode", "flowDirection", "the track may be used both ways", ("both", "unknown")),
    Ignored("tunnel", "nor:resistanceFactorA", "the drag follows from the cross-section or railML's own factors"),
    Ignored("stopPost", "trainRelation", "the head stops at the post", ("headOfTrain",)),
    Ignored("stopPost", "axleCount", _EVERY_TRAIN),
    Ignored("stopPost", "wagonCount", _EVERY_TRAIN),
    Ignored("validForMovements", "kind", _EVERY_TRAIN, ("allTrains",)),
    Ignored("signal", "sight", _BLOCKING),
    Ignored("controller", "routeSetTime", _BLOCKING),
    Ignored("controller", "typicalThrowTime", _BLOCKING),
    Ignored("ocp", "timezone", "all times without an offset are in the site's time zone"),
    Ignored("relation", "", "the ways through a station follow from its tracks"),
    Ignored("uptime", "mode", "a station is always open", ("manned",)),
    Ignored("propOther", "status", "trains still call there", ("operational",)),
    Ignored("propOperational", "simultaneousEntry", "trains may enter at once if their routes differ", ("yes",)),
    Ignored("route", "proceedSpeed", "the limits of the track and its switches hold"),
    Ignored("route", "approachSpeed", "the limits of the track and its switches hold"),
    Ignored("route", "conditional", "the route can always be set"),
    Ignored("route", "overlapEndRef", "the site file sets the overlap"),
    Ignored("operatingRule", "", "trains are kept apart by the signals"),
)
