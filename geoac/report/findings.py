"""The findings in plain words. Every sentence is chosen by the numbers that it reports."""

from dataclasses import dataclass
from typing import Any

from geoac.autocorrelation.verdicts import NO_PATTERN
from geoac.engine.inference import is_finding
from geoac.report.battery import Battery
from geoac.report.places import leads_text, where_text
from geoac.report.study import VALUES, Study
from geoac.results import ALPHA
from geoac.weights.stored import StoredPairs
from geoac.wording import counted, listed, number, p_text

# The tests besides the main one that could each claim a pattern, as a sentence names them.
_SECOND_OPINIONS = {
    "geary": "Geary's C",
    "getis_ord": "G",
    "correlogram": "the correlogram",
    "local_g": "the search for hot spots",
    "nearest_neighbor": "the nearest-neighbour test",
    "quadrat_test": "the quadrat test",
    "ripley": "Ripley's K",
    "directional": "the test of directions",
}
_OF_PLACES = ("nearest_neighbor", "quadrat_test", "ripley", "directional")


@dataclass(frozen=True)
class Findings:
    """`answers` has a paragraph for each question that the results can answer."""

    verdict: str
    headline: str
    answers: dict[str, str]


def write_findings(battery: Battery) -> Findings:
    study, results = battery.study, battery.results
    main = next((results[k] for k in ("rates.moran", "moran", "join_counts") if k in results), None)
    if main is not None and main.pvalue is None:
        main = None
    by_area = results.get("moran_by_area")
    others = _second_opinions(study, results)
    # So many tests would find something in most noise, unless each is held to a stricter level.
    firm = [key for key, pvalue in others.items() if pvalue * len(others) <= ALPHA]
    found = main is not None and is_finding(main.pvalue)
    only_size = found and by_area is not None and not is_finding(by_area.pvalue)
    verdict, headline = _headline(study, results, main, firm, only_size)

    something = (found and not only_size) or bool(firm)
    answers = {
        "Is it clustered?": _clustering(study, results, main, only_size),
        "How do the incidents lie?": _spacing(study, results) if something else "",
        "Whose risk?": _risk(study, results),
        "How far does it reach?": _reach(study, results, only_size) if something else "",
        "In which direction?": _direction(results) if something else "",
        "Where?": _where(study, results, something, verdict == "clustered" and found, only_size),
        "Would other choices agree?": _robustness(results, something, only_size),
        "Do the tests agree?": _agreement(study, results, something, others, only_size),
        "Are there near repeats?": _near_repeats(results),
        "Do subsets differ?": results["subsets"].reading if "subsets" in results else "",
    }
    return Findings(verdict, headline, {ask: text for ask, text in answers.items() if text})


def _second_opinions(study: Study, results: dict[str, Any]) -> dict[str, float]:
    """The p-values of the other tests of the same question."""
    keys = list(_SECOND_OPINIONS)
    by_area = results.get("moran_by_area")
    if study.base is not None:
        keys = ["correlogram", "local_g"]
    elif study.request.value is not None:
        keys = [key for key in keys if key not in _OF_PLACES]
    elif by_area is not None and not is_finding(by_area.pvalue):
        # Whatever the raw counts show may be the zones' sizes.
        keys = list(_OF_PLACES)
    pvalues = {key: _pvalue(results[key]) for key in keys if key in results}
    return {key: pvalue for key, pvalue in pvalues.items() if pvalue is not None}


def _pvalue(result: Any) -> float | None:
    if not hasattr(result, "counts"):
        return result.pvalue
    spots = result.table["adjusted"][result.table["label"].isin(["hot", "cold"])]
    return float(spots.min()) if len(spots) else 1.0


def _headline(
    study: Study, results: dict[str, Any], main: Any, firm: list[str], only_size: bool
) -> tuple[str, str]:
    what = (
        "The incidents are" if study.request.value is None else f"The values of {study.subject} are"
    )
    if study.base is not None:
        what = f"The rates of {study.subject} are"
    if main is not None and is_finding(main.pvalue) and not only_size:
        if main.verdict == "clustered":
            doubt = ", though the evidence is modest" if main.pvalue > 0.01 and not firm else ""
            return "clustered", f"{what} clustered{doubt}."
        return "dispersed", f"{what} dispersed: neighbouring {study.noun}s tend to differ."
    verdicts = {results[key].verdict for key in firm if key in _OF_PLACES}
    if verdicts == {"clustered"}:
        within = f", but not at the scale of these {study.noun}s" if main is not None else ""
        return "clustered", f"The incidents are clustered{within}."
    if verdicts == {"dispersed"}:
        return "dispersed", "The incidents are more evenly spaced than chance would give."
    if firm:
        names = listed([_SECOND_OPINIONS[key] for key in firm])
        verb = "finds" if len(firm) == 1 else "find"
        return "mixed", f"There is no overall clustering, but {names} {verb} a pattern."
    if only_size:
        return NO_PATTERN, "No evidence of clustering was found beyond the zones' unequal sizes."
    if main is None:
        return "not tested", f"Clustering among the {study.noun}s could not be tested."
    rated = " in the rates" if study.base is not None else ""
    return NO_PATTERN, f"No evidence of clustering was found{rated}."


def _clustering(study: Study, results: dict[str, Any], main: Any, only_size: bool) -> str:
    if main is None:
        return ""
    if main.name == "join_counts":
        return (
            f"{main.reading} There are {number(main.statistic)} joins between unlike classes, "
            f"where chance gives {number(main.expected)} ({p_text(main.pvalue)})."
        )
    figures = f"Moran's I = {number(main.statistic)}, {p_text(main.pvalue)}"
    what = "counts" if study.request.value is None else "values"
    what, rows = "rates" if study.base is not None else what, f"Neighbouring {study.noun}s"
    if not is_finding(main.pvalue):
        text = f"{rows} are no more alike in their {what} than chance could well give ({figures})."
    else:
        how = "similar" if main.verdict == "clustered" else "unlike"
        text = f"{rows} have {how} {what} more often than chance would give ({figures})."
        if study.weights._standardized and isinstance(study.weights._pairs, StoredPairs):
            size = abs(main.statistic)
            strength = "weak" if size < 0.2 else "moderate" if size < 0.5 else "strong"
            text += f" That is a {strength} effect: I is near 0 by chance, and about 1 at most."
    if (by_area := results.get("moran_by_area")) is not None:
        figures = f"I = {number(by_area.statistic)}, {p_text(by_area.pvalue)}"
        if only_size:
            text += f" But the zones' sizes explain it: per unit of area, it is gone ({figures})."
        elif by_area.verdict == "clustered":
            too = "too" if main.verdict == "clustered" else "though"
            text += f" Per unit of area they are clustered, {too} ({figures})."
    return text


def _spacing(study: Study, results: dict[str, Any]) -> str:
    nearest = results.get("nearest_neighbor")
    if nearest is None or study.mode == VALUES:
        return ""
    ratio = nearest.statistic if nearest.corrected is None else nearest.corrected
    length = study.frame.length_text
    text = f"On average an incident is {length(nearest.observed)} from the nearest other"
    if ratio > 0:
        text += f", where points scattered at random would be {length(nearest.observed / ratio)}"
    how = {"clustered": "closer than chance", "dispersed": "farther apart than chance"}
    edges = "" if nearest.corrected is None else " allowing for edges"
    text += f": {how.get(nearest.verdict, 'within chance')} (R = {number(ratio)}{edges}, "
    text += f"{p_text(nearest.pvalue)})."
    if nearest.verdict == "clustered":
        text += (
            " Streets, homes and people are not scattered at random either, so some is expected."
        )
    return text


def _risk(study: Study, results: dict[str, Any]) -> str:
    if "rates.smr" not in results:
        return ""
    text = results["rates.smr"].reading
    raw, rated = results.get("moran"), results.get("rates.moran")
    if raw is not None and rated is not None and raw.verdict != rated.verdict:
        figures = f"I = {number(raw.statistic)}, {p_text(raw.pvalue)}"
        if raw.verdict == "clustered":
            text += f" The raw counts do cluster ({figures}), but that follows the population."
        else:
            text += f" The raw counts hide the pattern ({figures}), because populations differ."
    return text


def _reach(study: Study, results: dict[str, Any], only_size: bool) -> str:
    parts, curve, k = [], results.get("correlogram"), results.get("ripley")
    if curve is not None and not only_size:
        if curve.reach is not None:
            end = "at least" if curve.reach >= curve.table["upper"].iloc[-1] else "about"
            parts.append(
                f"{study.noun.capitalize()}s are more alike than chance would give up to {end} "
                f"{study.frame.length_text(curve.reach)} apart."
            )
        elif is_finding(curve.pvalue):
            parts.append(f"Between {study.noun}s: {curve.reading[0].lower()}{curve.reading[1:]}")
        else:
            width = study.frame.length_text(curve.table["upper"].iloc[0])
            parts.append(f"In bands {width} wide, no distance stands out ({p_text(curve.pvalue)}).")
    if k is not None and k.verdict == "clustered" and k.reach is not None:
        least = "at least " if k.reach >= k.table["distance"].iloc[-1] else "about "
        reach = study.frame.length_text(k.reach)
        parts.append(f"Pairs of incidents are commoner than by chance up to {least}{reach} apart.")
    return " ".join(parts)


def _direction(results: dict[str, Any]) -> str:
    found = results.get("directional")
    if found is None:
        return ""
    if found.direction is None:
        return "On a grid of quadrats, the pattern does not clearly run in any one direction."
    sentence = found.reading[found.reading.rindex("Cells are more alike") :]
    return "On a grid of quadrats, c" + sentence[1:]


def _where(
    study: Study, results: dict[str, Any], something: bool, found: bool, only_size: bool
) -> str:
    spots = results.get("local_g")
    if spots is None:
        return ""
    leads = leads_text(study, spots) if found and not only_size else ""
    if spots.verdict == NO_PATTERN:
        text = f"No {study.noun} passes as a hot or cold spot, allowing for the number tested."
        return f"{text} {leads}".strip()
    text = f"{where_text(study, spots)} {leads}".strip()
    if only_size:
        return f"{text} These go by raw counts, so they may only be where the zones are large."
    return text if something else f"{text} With no overall pattern, treat this as a lead to check."


def _robustness(results: dict[str, Any], something: bool, only_size: bool) -> str:
    parts, weights, grids = [], results.get("weights_sensitivity"), results.get("grid_sensitivity")
    # When nothing was found, a stray result under one choice of many is not news.
    if weights is not None and not only_size and (something or weights.robust):
        parts.append(weights.reading)
    if grids is not None and grids.robust:
        tested = grids.table.dropna(subset="moran")
        share = "all" if grids.agreement == 1 else f"{grids.agreement:.0%}"
        parts.append(
            f"Counted on {len(tested)} grids of different size, angle and position, {share} give "
            f"one answer, {grids.verdict} (I from {number(tested['moran'].min())} to "
            f"{number(tested['moran'].max())})."
        )
    elif grids is not None and something:
        parts.append(grids.reading)
    return " ".join(parts)


def _near_repeats(results: dict[str, Any]) -> str:
    knox = results.get("knox")
    if knox is None:
        return ""
    if knox.verdict != "clustered":
        return f"None beyond chance were found. {knox.reading}"
    figure = knox.headline.split("(", 1)[1].rsplit(", p", 1)[0]
    return (
        f"Yes: incidents close in space tend to be close in time. There are {figure} "
        f"({p_text(knox.pvalue)})."
    )


def _agreement(
    study: Study,
    results: dict[str, Any],
    something: bool,
    others: dict[str, float],
    only_size: bool,
) -> str:
    if not something:
        lone = [_SECOND_OPINIONS[key] for key, pvalue in others.items() if is_finding(pvalue)]
        if not lone:
            return f"{counted(len(others), 'other test')} found nothing either." if others else ""
        return (
            f"Taken alone, {listed(lone)} would pass the 5% level, but not once the number of "
            f"tests ({len(others)}) is allowed for."
        )
    i, c, g = (results.get(key) for key in ("moran", "geary", "getis_ord"))
    if i is None or c is None or study.base is not None or only_size:
        return ""
    geary = f"Geary's C ({number(c.statistic)}, {p_text(c.pvalue)})"
    if i.verdict == c.verdict:
        text = f"{geary} agrees with Moran's I."
    else:
        finds = "finds no pattern" if c.verdict == NO_PATTERN else f"says {c.verdict}"
        text = (
            f"{geary} {finds}, unlike Moran's I. I follows broad highs and lows. C follows the "
            "differences between next-door neighbours, so a few sharp contrasts can sway it."
        )
    nearest = results.get("nearest_neighbor")
    if (
        study.mode != VALUES
        and nearest
        and (i.verdict, nearest.verdict) == (NO_PATTERN, "clustered")
    ):
        text += (
            f" Both compare one {study.noun} with the next, so they miss clusters that fit inside "
            f"a {study.noun}, which the nearest-neighbour test finds."
        )
    return f"{text} {_hot_or_cold(i, g)}".strip()


def _hot_or_cold(i: Any, g: Any) -> str:
    if g is None:
        return ""
    name = f"Getis and Ord's G ({p_text(g.pvalue)})"
    if not is_finding(g.pvalue):
        unclear = f"{name} does not say whether highs or lows drive it; they can cancel in G."
        return unclear if i.verdict == "clustered" else ""
    if g.statistic > g.expected:
        return f"{name} shows that high values lie together, which I and C cannot tell from lows."
    if i.verdict == "clustered":
        return f"{name} is below chance, so it is mainly the low values that lie together."
    return f"{name} is below chance: high values keep apart."
