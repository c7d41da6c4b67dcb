"""Turn a draft into a whole study, and set its base model beside its source."""

from mse.common.wording import figure
from mse.importing.draft import SCENARIO, Draft, Remarked, rounded
from mse.importing.management import management
from mse.importing.trial_fit import Base, base_of
from mse.reporting.source_comparison import Compared, compare

_MOST_SHIFT = 0.05  # between K and where the unfished future settles


def complete(draft: Draft) -> list[Compared]:
    """Add the scenario file to the draft's files, and return the comparison with the source."""
    if not draft.sections:  # a bundled stock or a life history, which is whole already
        return []
    sections, rows = dict(draft.sections), []
    if base := base_of(draft):
        if base.fit is None:
            draft.warn(f"'{base.model.name}' has no usable fit as it stands. 'mse fit' says why.")
        _note_shift(draft, base)
        if "msy" in draft.causes and base.capped:
            draft.causes["msy"] = (
                f"Yield here still rises at the cap on F, so ours is the yield at that cap. {draft.causes['msy']}"
            )
        if programme := base.programme():
            remark = "as each has lately been collected"
            sections["future"] = sections["future"] | {"observation_error": Remarked(programme, remark)}
            said = (
                f"'{name}' " + ("has ended" if "ended" in each else f"comes every {each['interval']} years")
                for name, each in programme.items()
            )
            draft.assumed.append(f"The future collects data as the last years did: {'; '.join(said)}.")
        stated = {key: rounded(value, 8) for key, value in draft.stated.items()}
        rows = compare(stated | {"causes": draft.causes}, base.figures)
        causes = {row.quantity: row.cause for row in rows if row.cause and row.quantity in draft.causes}
        source = {"model": base.model.name, **stated, **({"causes": causes} if causes else {})}
        sections |= management(draft, base) | {"source": Remarked(source, "the report compares the model with this")}
    draft.files[SCENARIO] = draft.scenario(sections)
    return rows


def _note_shift(draft: Draft, base: Base) -> None:
    if base.fit is None:
        return
    settled, unfished = base.figures["settled_biomass"], base.figures["unfished_biomass"]
    if abs(settled / unfished - 1) > _MOST_SHIFT:
        draft.warn(
            f"K is the source's, {figure(unfished, 6)}. But the future has the last years' biology and mix of sexes, "
            f"under which an unfished stock settles at {figure(settled, 6)}, or {settled / unfished:.2f} of K. "
            "Remove 'baseline' to measure status from that, or change 'recent_years'."
        )
