format_version: 1

documentation:
  title: Global warming to 2100 in four scenarios, constrained by the observations
  description: >-
    The forced change of the global mean in 2081-2100, 2041-2060 and 2021-2040 relative to
    1850-1900, as in the IPCC's sixth assessment. Give realizations of the observations with
    --obs-ensemble to include their errors.

sources:
  catalog: pangeo-gcs
  observations: hadcrut5
  on_error: skip  # of every model's runs, some are faulty; the report names them

datasets:
  - {dataset: "*", project: CMIP6, ensemble: "*"}

preprocessors:
  global_mean:
    region: GL
    box: mean
    baseline: 1961/1990
    obs_is_anomaly: true
    until: 2100

diagnostics:
  ssp126:
    description: SSP1-2.6, low emissions.
    variables:
      ALL: &forced
        short_name: tas
        mip: Amon
        exp: [historical, ssp126]
        timerange: 1850/2019
        preprocessor: global_mean
      control: &control {short_name: tas, mip: Amon, exp: piControl, preprocessor: global_mean}
    scripts: &scripts
      fingerprint:
        script: fingerprint
        fits:
          all_forcings: {label: all forcings, centre: period}
        project:
          reference: 1850/1900
          target: [2081/2100, 2041/2060, 2021/2040]
          approach: [constrained, scaling]
        validate: projections
  ssp245:
    description: SSP2-4.5, intermediate emissions.
    variables: {ALL: {<<: *forced, exp: [historical, ssp245]}, control: *control}
    scripts: *scripts
  ssp370:
    description: SSP3-7.0, high emissions.
    variables: {ALL: {<<: *forced, exp: [historical, ssp370]}, control: *control}
    scripts: *scripts
  ssp585:
    description: SSP5-8.5, very high emissions.
    variables: {ALL: {<<: *forced, exp: [historical, ssp585]}, control: *control}
    scripts: *scripts
