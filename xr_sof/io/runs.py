"""From a catalog to ensembles of lazy runs."""

from __future__ import annotations

from collections.abc import Mapping

import xarray as xr

from xr_sof.io.catalogs.columns import Columns
from xr_sof.io.catalogs.opening import Opening, open_offers
from xr_sof.io.catalogs.reading import Catalog, asset_table
from xr_sof.io.catalogs.selection import Experiments, Names, offers
from xr_sof.io.storage.assets import Selection
from xr_sof.io.storage.remote import StorageOptions


def open_runs(
    catalog: Catalog,
    experiments: Experiments,
    *,
    variable: str | None = None,
    source_id: Names | None = None,
    member_id: Names | None = None,
    table_id: Names | None = None,
    grid_label: Names | None = None,
    version: Names | Mapping[str, Names] | None = None,
    exclude: Names = (),
    select: Selection | None = None,
    columns: Columns | None = None,
    on_error: str = "raise",
    storage_options: StorageOptions = None,
    progress: bool = False,
    **facets: Names,
) -> dict[str, list[xr.Dataset]]:
    """Open a catalog's runs lazily. Only coordinates are read.

    Of several versions or grids of a run, the newest that is complete is used; a retracted one
    only if there is no other.

    Args:
        catalog: An intake-esm catalog, the path or URL of its JSON file or of a bare CSV table,
            or `"pangeo-gcs"` or `"pangeo-aws"`.
        experiments: Names. An inner list, `["historical", "ssp245"]`, is joined member by member
            under the key `"historical-ssp245"`; each experiment takes over at its first month.
            A dict gives the keys names of your own.
        variable: By default the catalog's only variable, or else `tas`.
        source_id: Models; by default all.
        member_id: Members, such as `"r(1:3)i1p1f1"`.
        table_id: By default the catalog's only table, or else each run's monthly table (`Amon`
            of several) or, failing that, its annual one.
        grid_label: Grids to choose among.
        version: Versions to choose among, or a dict from model or run to version.
        exclude: Models (`"CESM2"`) or runs (`"CESM2 hist-nat r1i1p1f1"`) to leave out.
        select: One level of a variable that has several, such as `{"plev": 50000}`.
        columns: The catalog's names for its columns, such as `{"source_id": "gcm"}`; `None` says
            that it has no such column. CMIP5's, NCI's and the large ensembles' need none.
        on_error: `"raise"` names every run that cannot be opened, in one error. `"skip"` leaves
            them out by name. A passing fault of the network is always an error.
        storage_options: For fsspec. Buckets are read anonymously unless these hold credentials.
        progress: Show a progress bar.
        **facets: Values that the catalog's columns must have, under its own names or CMIP6's.

    Returns:
        For each experiment, a list of dask-backed Datasets, one per run.

    Raises:
        OptionError: A name is not in the catalog.
        DataError: A run's coordinates cannot be understood.
        ReadError: The catalog or an asset cannot be read.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> xr_sof.open_runs(archive.catalog, {"NAT": "hist-nat"}, source_id="SYNTH-A")
        {'NAT': <Ensemble of 2 runs from SYNTH-A>}
    """
    usual = {
        "source_id": source_id,
        "member_id": member_id,
        "table_id": table_id,
        "grid_label": grid_label,
        "version": version,
    }
    wanted = {name: value for name, value in usual.items() if value is not None} | facets
    table = asset_table(catalog, storage_options, columns)
    found = offers(table, experiments, variable=variable, exclude=exclude, facets=wanted)
    return dict(open_offers(found, Opening(storage_options, select, on_error, progress)))
