"""The options that commands share. Each is the argument of `analyze` with the same name."""

import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

Group = list[inspect.Parameter]


def _group(panel: str, *options: tuple[str, Any, Any, str, str]) -> Group:
    """Parameters from each option's name, type, default, placeholder and help."""
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[
                kind,
                typer.Option(
                    flag + f"/--no-{name}" * (kind == bool | None),
                    metavar=placeholder or None,
                    help=text,
                    rich_help_panel=panel,
                ),
            ],
        )
        for name, kind, default, placeholder, text in options
        if (flag := "--" + name.replace("_", "-"))
    ]


_TEXT, _TEXTS = str | None, list[str] | None

# fmt: off
DATA = _group(
    "What to analyse",
    ("zones", _TEXT, None, "FILE", "Polygons to count the incidents in."),
    ("value", _TEXT, None, "COLUMN", "The values to use. With --zones, a column to add up."),
    ("area", _TEXT, None, "FILE", "The study area, or a part of it: polygons, hull or bbox."),
    ("where", _TEXTS, None, "FILTER", 'Keep rows such as "type=ARSON|THEFT" or "age>=18".'),
    ("table", _TEXT, None, "FILE", "A table of values to join to the zones."),
    ("on", _TEXTS, None, "COLUMN", "The table's key. Twice: the layer's, then the table's."),
    ("agg", str, "sum", "HOW", "How to aggregate --value: sum, mean, median, min or max."),
    ("missing", str, "raise", "HOW", "Refuse missing values (raise), or leave them out (drop)."),
)
QUADRATS = _group(
    "Quadrats",
    ("shape", str, "square", "SHAPE", "square or hexagon."),
    ("size", _TEXT, None, "DISTANCE", 'Their width, in metres or as "500 ft".'),
)
RATES = _group(
    "Rates",
    ("population", _TEXT, None, "COLUMN", "The people at risk in each zone."),
    ("expected", _TEXT, None, "COLUMN", "Expected counts, in place of --population."),
)
TIMES = _group(
    "Times",
    ("time", _TEXTS, None, "COLUMN", "When each incident was. Twice: a date, then a time."),
    ("dayfirst", bool | None, None, "", "Whether 01/02 is 1 February, if no date settles it."),
    ("near", _TEXTS, None, "DISTANCE", "The edge of a near-repeat band. Repeat it for more."),
    ("within", _TEXTS, None, "TIME", 'The edge of a band of time, as "7 days". Repeat it too.'),
)
WEIGHTS = _group(
    "Neighbours",
    ("weights", _TEXT, None, "KIND",
     "queen, rook, boundary, cliff-ord, thiessen, thiessen-boundary, gabriel, knn, distance-band, "
     "inverse-distance, exponential, links, or a GAL, GWT or SWM file."),
    ("distance", _TEXT, None, "DISTANCE", 'A band, cutoff or scale, in metres or as "1 mi".'),
    ("k", int | None, None, "N", "How many nearest neighbours. By default 6."),
    ("power", float | None, None, "POWER", "The power of inverse distance. By default 1."),
    ("offset", _TEXT, None, "DISTANCE", 'For inverse distance. "1 mi" is CrimeStat\'s.'),
    ("tolerance", _TEXT, None, "DISTANCE", "The widest gap between shapes to bridge."),
    ("order", int, 1, "N", "Neighbours this many steps away."),
    ("standardize", bool | None, None, "", "Whether each row of the weights sums to 1."),
    ("weights_id", _TEXT, None, "COLUMN", "The column with a weights file's ids."),
    ("binary", bool, False, "", "Give every link of a weights file 1."),
)
READING = _group(
    "Reading files",
    ("crs", _TEXT, None, "CRS", "The CRS that FILE's coordinates are in, as EPSG:27700."),
    ("x", _TEXT, None, "COLUMN", "The longitude or easting."),
    ("y", _TEXT, None, "COLUMN", "The latitude or northing."),
    ("layer", _TEXT, None, "NAME", "Which layer, sheet or member of FILE."),
    ("encoding", _TEXT, None, "NAME", "FILE's encoding, such as cp1250."),
    ("zones_crs", _TEXT, None, "CRS", "The CRS that the zones are in."),
    ("zones_layer", _TEXT, None, "NAME", "Which layer of the zones' file."),
)
RUNS = _group(
    "Simulation",
    ("permutations", int | None, None, "N", "For each test. By default 999."),
    ("seed", int, 0, "N", "One seed gives one answer."),
    ("workers", int | None, None, "N", "Threads. By default every core."),
    ("scheduler", _TEXT, None, "ADDRESS", "Run on this Dask cluster."),
)
# fmt: on

_MENTION = re.compile(r'(?<![\w.(-])([a-z_]+)=("[^"\n]*"|\'[^\'\n]*\'|True|False|-?\d+(?:\.\d+)?)?')
_OTHER_FLAGS = "by names classes bands max_distance statistic alternative scheme palette transform"
_FLAGS = {
    *(
        one.name
        for group in (DATA, QUADRATS, RATES, TIMES, WEIGHTS, READING, RUNS)
        for one in group
    ),
    *_OTHER_FLAGS.split(),
}


def takes(*groups: Group) -> Callable[[Any], Any]:
    """Give a command these options, which reach it in `**options`."""

    def decorate(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        every = [*own, *(option for group in groups for option in group)]
        command.__signature__ = inspect.Signature(every)
        command.__annotations__ = {option.name: option.annotation for option in every}
        return command

    return decorate


def without(group: Group, *names: str) -> Group:
    return [option for option in group if option.name not in names]


def as_flags(message: str) -> str:
    """A message with the options that it mentions spelled as on the command line.

    >>> as_flags('Fill them, or pass missing="drop". Set it with max_distance=.')
    'Fill them, or pass --missing drop. Set it with --max-distance.'
    """

    def flag(mention: re.Match[str]) -> str:
        name, value = mention[1], (mention[2] or "").strip("\"'")
        name = "permutations" if name == "simulations" else name
        if name not in _FLAGS:
            return mention[0]
        name = name.replace("_", "-")
        if mention[2] in ("True", "False"):
            return f"--{name}" if value == "True" else f"--no-{name}"
        value = value if re.fullmatch(r"[\w:./-]*", value) else f'"{value}"'
        return f"--{name} {value}".strip()

    return _MENTION.sub(flag, message)
