"""What railML 3 can say about the running of trains that is not acted on."""

from railml._ignored import Ignored

RECORDS = (
    "state",
    "temporaryRestrictionArea",
    "commercialConnection",
    "connectionTransferTime",
    "levelCrossingIS",
    "restrictionArea",
    "weightLimit",
    "loadingGauge",
    "trackGauge",
    "electrificationSection",
    "etcsLevelTransition",
    "netTravelPath",
    "overlap",
    "conflictingRoute",
    "routeRelation",
    "hasPositionRestriction",
)
"""Those that no reader takes."""

_ANY_TRAIN = "every train may use every track"
_BY_FORCES = "acceleration follows from tractive effort and resistance"
_EVERY_TRAIN = "the stopping place holds for every train of its length"
_TRACK_LIMITS = "the limits of the track and its switches hold"
_TUNNEL_DRAG = "a tunnel's drag follows from its own factor or cross-section"
_BY_SECTIONS = "routes conflict where they share a section"

TABLE = (
    Ignored("state", "value", "the state of the whole document does not take it out of use", ("operational",)),
    Ignored("isValid", "from", "the element is there on every day"),
    Ignored("isValid", "to", "the element is there on every day"),
    Ignored("temporaryRestrictionArea", "", "it closes no track and sets no limit"),
    Ignored("commercialConnection", "", "only an operationalConnection is read as a connection"),
    Ignored("connectionTransferTime", "", "only a connection's own minimalTransferTime is read"),
    Ignored("externalTrainReference", "", "a connection needs both its trains in the files"),
    Ignored("operationalTrainReference", "trainValidityRef", "it holds on every day on which both trains run"),
    Ignored(
        "operatingDayValidity", "publicHolidayMode", "a holiday is a day like any other", ("runsOnIndicatedHolidays",)
    ),
    Ignored("operatingDayValidity", "timetableScenarioRef", "the weekdays hold all year"),
    Ignored("isCommercial", "onRequest", "the train is planned to stop"),
    Ignored("pass", "isGuaranteed", "the train may be held there"),
    Ignored("stoppingPlaceRef", "", "it tells the track, and the train stops at the place that suits its length"),
    Ignored("routeRef", "", "the train takes the shortest declared routes over its tracks"),
    Ignored("lineRef", "", "only a trackRef chooses the way"),
    Ignored("operationalPoint", "timezone", "all times without an offset are in the site's time zone"),
    Ignored("minimalTime", "runTime", "running times are worked out from the train and the track"),
    Ignored("followupSection", "priority", "the train is planned over the section that comes first"),
    Ignored("trainEngine", "maxAcceleration", _BY_FORCES),
    Ignored("trainEngine", "meanAcceleration", _BY_FORCES),
    Ignored("trainEngine", "minTimeHoldSpeed", "a train may brake as soon as it has accelerated"),
    Ignored("vehicle", "towingSpeed", "every engine of a formation works"),
    Ignored("drivingResistance", "tunnelFactor", _TUNNEL_DRAG),
    Ignored("trainResistance", "tunnelFactor", _TUNNEL_DRAG),
    Ignored("segmentTable", "", "only a valueTable is read"),
    Ignored("decelerationTable", "", "the train brakes at its mean deceleration"),
    Ignored("speedSection", "maxSpeed", "a speed of 0 neither closes the track nor stops a train", only=("0", "0.0")),
    Ignored("speedSection", "endPointValidity", "a limit holds until the tail has left it", ("trainLengthDelay",)),
    Ignored("speedSection", "isTemporary", "the limit holds on every day"),
    Ignored("linePerformance", "maxSpeed", "only a speedSection sets a limit"),
    Ignored("linePerformance", "maxTrainLength", _ANY_TRAIN),
    Ignored("netTravelPath", "", "ways follow from the netRelations"),
    Ignored("horizontalCurve", "deltaAzimuth", "only a radius adds resistance"),
    Ignored("gradientCurve", "deltaGradient", "the gradient is constant along the curve"),
    Ignored("levelCrossingIS", "lengthOfStoppingAreaBeforeLevelCrossing", "no train stops for the crossing"),
    Ignored("levelCrossingIS", "opensOnDemand", "no train waits for the crossing"),
    Ignored(
        "restrictionArea",
        "type",
        "a train may stop, brake and draw power anywhere",
        ("radioHole", "airTightness", "soundHorn"),
    ),
    Ignored("weightLimit", "", _ANY_TRAIN),
    Ignored("loadingGauge", "", _ANY_TRAIN),
    Ignored("trackGauge", "", _ANY_TRAIN),
    Ignored("electrificationSection", "", "every train has its full power on every track"),
    Ignored("etcsLevelTransition", "", "the site file says where there is cab signalling"),
    Ignored("stoppingPlace", "trainRelation", "the head stops at the place", ("headOfTrain",)),
    Ignored("stoppingPlace", "axleCount", _EVERY_TRAIN),
    Ignored("stoppingPlace", "wagonCount", _EVERY_TRAIN),
    Ignored("validForTrainMovement", "type", _EVERY_TRAIN, ("allTrains",)),
    Ignored("signalIL", "passingSpeed", _TRACK_LIMITS),
    Ignored("signalIL", "approachSpeed", _TRACK_LIMITS),
    Ignored("route", "priorityRank", "the shortest declared route is taken"),
    Ignored("overlap", "", "the site file sets the overlap"),
    Ignored("conflictingRoute", "", _BY_SECTIONS),
    Ignored("routeRelation", "", _BY_SECTIONS),
    Ignored("hasPositionRestriction", "", _BY_SECTIONS),
)
