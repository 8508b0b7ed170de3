"""Assets that hold many members along a dimension, as the large ensembles' stores do."""

from __future__ import annotations

from dataclasses import replace

from xr_sof.cf.members import MEMBER_DIMS
from xr_sof.credentials import public_address
from xr_sof.errors import DataError, OptionError, PassingError, ReadError, unknown
from xr_sof.io.catalogs.columns import ALL_MEMBERS, UNNAMED
from xr_sof.io.catalogs.selection import EXCLUDED, Offer, natural_order
from xr_sof.io.storage.assets import Selection, open_storage, reading
from xr_sof.io.storage.remote import StorageOptions

Asset = tuple[str, str]
Members = dict[str, Selection]  # what to select for each


def unstacked(group: list[Offer], storage_options: StorageOptions) -> list[Offer]:
    """An offer for each member, where the catalog leaves the members to its assets."""
    single = []
    for offer in group:
        if offer.facets["member_id"] != ALL_MEMBERS or offer.left_out:
            single.append(offer)
            continue
        try:
            held = {a: _members_in(a, offer.name, storage_options) for a in offer.assets}
        except PassingError:
            raise
        except (DataError, ReadError) as error:
            single.append(replace(offer, failure=error))
            continue
        present = sorted({name for own in held.values() for name in own}, key=natural_order)
        _require_members(offer, present)
        for name in sorted(set(offer.wanted_members or present), key=natural_order):
            if name in present:
                single.append(_of_member(offer, name, held))
            else:
                facets = offer.facets | {"member_id": name}
                single.append(Offer(facets, offer.variable, [], "is in none of the assets"))
    return single


def _require_members(offer: Offer, present: list[str]) -> None:
    """The table cannot tell whether these names are misspelt."""
    prefix = offer.name.removesuffix(ALL_MEMBERS)
    named = [name.removeprefix(prefix) for name in offer.excluded if name.startswith(prefix)]
    if not set(offer.wanted_members) & set(present):
        named += offer.wanted_members
    for name in named:
        if name not in present:
            raise OptionError(unknown(f"member of {prefix.strip()}", name, present))


def _members_in(asset: Asset, run: str, storage_options: StorageOptions) -> Members:
    label = f"{run} ({public_address(asset[0])})"
    with reading(label), open_storage(*asset, storage_options).open() as ds:
        for dim in MEMBER_DIMS:
            if dim in ds.dims and dim not in ("source_id", "model"):
                if dim not in ds.variables:
                    raise DataError(f"{label} has no labels along {dim}. Add them.")
                labels = ds[dim].values.tolist()
                labels = [v.decode() if isinstance(v, bytes) else v for v in labels]
                return {str(label): {dim: label} for label in labels}
    return {UNNAMED: {}}


def _of_member(offer: Offer, member: str, held: dict[Asset, Members]) -> Offer:
    facets, stages, lacking = offer.facets | {"member_id": member}, [], []
    for experiment, stage in zip(offer.experiments, offer.candidates, strict=True):
        own = [replace(c, assets=[a for a in c.assets if member in held[a]]) for c in stage]
        if own := [candidate for candidate in own if candidate.assets]:
            stages.append(own)
        else:
            lacking.append(experiment)
    if lacking:
        facets["lacks_experiments"] = " or ".join(lacking)
    names = {
        f"{facets['source_id']} {e} {member}" for e in (*offer.experiments, facets["experiment_id"])
    }
    return replace(
        offer,
        facets=facets,
        candidates=stages,
        left_out=EXCLUDED if names & set(offer.excluded) else "",
        select=next(own[member] for own in held.values() if member in own),
    )
