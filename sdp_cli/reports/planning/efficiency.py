"""The report on the efficiency of units."""

from sdp import Efficiency
from sdp._io.charts import Chart
from sdp_cli.reports.page import Report

_MOST_BARS, _MOST_ROWS = 12, 40


def describe(report: Report, found: Efficiency) -> None:
    table = found.efficiency.sort_values("efficiency", kind="stable")
    name, worst, best = table.columns[0], table.iloc[0], table["efficient"].sum()
    report.title = f"The efficiency of {len(table):,} units"
    report.summary = (
        f"{best:,} of the {len(table):,} units {'is' if best == 1 else 'are'} efficient. The median score is "
        f"{table['efficiency'].median():.2f}, and the lowest is {worst['efficiency']:.2f}, for '{worst[name]}'."
    )
    report.section(
        "Scores",
        "A score of 0.8 means that a mix of other units, the peers, produces as much with 80 % of each input. "
        + (
            "Returns to scale are variable, so each unit is compared with a mix of its own size."
            if found.variable_returns
            else "Returns to scale are constant, so a peer may be scaled up or down."
        ),
        "A score is a reason to ask questions. It takes no account of chance, of quality, or of how ill patients are, "
        "unless those are among the columns.",
    )
    lowest = table.iloc[:_MOST_BARS]
    scores = Chart("Efficiency" + f": the {_MOST_BARS} lowest" * (len(table) > _MOST_BARS), "Score", "")
    scores.bars(list(lowest[name]), {"": lowest["efficiency"]})
    figures = [scores.finish()]
    others = found.peers[found.peers["unit"] != found.peers["peer"]]
    if len(counts := others["peer"].value_counts().iloc[:_MOST_BARS]):
        peers = Chart("The units that others could learn from", "Units for which it is a peer", "")
        peers.bars(list(counts.index), {"": counts})
        peers.whole_numbers()
        figures.append(peers.finish())
    report.figures(*figures)
    long = len(table) > _MOST_ROWS
    report.table(table[[name, "efficiency", "peers"]], "Each unit's peers, with their weights", folded=long)
    report.section(
        "Targets",
        "A target is what the mix of peers uses or produces. A slack is the part of the change that remains after all "
        "inputs have been cut in proportion to the score.",
    )
    for kind in ("target", "slack"):
        columns = {own: own.removeprefix(f"{kind}_") for own in table.columns[1:] if own.startswith(f"{kind}_")}
        shown = table[~table["efficient"]][[name, *columns]].rename(columns=columns)
        report.table(shown, f"The {kind}s of the units that are not efficient", folded=long or kind == "slack")
