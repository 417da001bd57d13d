"""The report of an audit."""

from marketsim.experiments.audit import search
from marketsim.experiments.audit.auditing import Audit
from marketsim.reports.parts import Picture, Report, Table, Text, drawing

RESULT = Audit


def describe(found: Audit) -> Report:
    about = found.attrs
    rows = (
        [
            row.strategy,
            f"{row.quantity:,.10g}",
            *(f"{x:.2f}".replace("nan", "") for x in (row.gain, row.error, row.limit)),
            row.verdict,
        ]
        for row in found.itertuples()
    )
    is_safe = found.verdict.isin([search.SAFE, search.WIDE])
    doubtful = [place for place, safe in enumerate(is_safe) if not safe]
    parts = [
        Table(["strategy", "quantity", "gain", "error", "limit", "verdict"], rows, doubtful),
        Text(about["summary"], "lead"),
        Picture(drawing("tables.audit", found), "Each gain beside its limit", "audit.png"),
        Text(f"Gains are in half-spreads for each unit traded. Seed: {about['seed']}.", "quiet"),
    ]
    return Report(
        f"{about['name']} {'passed' if about['passed'] else 'did not pass'} the audit".strip(),
        parts,  # type: ignore[arg-type]
        about | {"strategies": found.to_dict("records")},
        {"strategies.csv": found},
    )
