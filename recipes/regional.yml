format_version: 1

documentation:
  title: Attribution of temperature change in eight regions, 1951-2020
  description: >-
    Section 6.1 of Li and Li, with calibrated SOF beside it. The region ENA is as the paper prints
    it, though that box is mostly Caribbean and Atlantic.

sources:
  catalog: pangeo-gcs
  observations: hadcrut5
  on_error: skip  # of every model's runs, some are faulty; the report names them

datasets:
  - {dataset: "*", project: CMIP6, ensemble: "*"}

preprocessors:
  eight_regions:
    region: [GL, NH, NHM, EA, NA, WNA, CNA, ENA]
    baseline: 1961/1990
    obs_is_anomaly: true

diagnostics:
  regional:
    description: Anthropogenic and natural forcing in eight regions.
    variables:
      GHG: &forced {short_name: tas, mip: Amon, exp: hist-GHG, timerange: 1951/2020, preprocessor: eight_regions}
      AER: {<<: *forced, exp: hist-aer}
      NAT: {<<: *forced, exp: hist-nat}
      control: {short_name: tas, mip: Amon, exp: piControl, preprocessor: eight_regions}
    scripts:
      fingerprint:
        script: fingerprint
        combine: {ANT: [GHG, AER], GHG: [GHG], AER: [AER], NAT: [NAT]}
        weighting: {GHG: run, AER: run, NAT: run}  # as in the paper; ANT has one vote per model
        fits:
          calibrated: {forcings: [ANT, NAT]}
          auto: {label: SOF or ROF, forcings: [ANT, NAT], method: auto}
          three_signal:
            label: three signals
            forcings: [GHG, AER, NAT]
            method: [sof, eof, rof]
            calibrate: false
          estimated:
            label: estimated s²
            forcings: [ANT, NAT]
            method: [sof, eof, rof]
            calibrate: false
            multipliers_from: three_signal
          unit:
            label: s² = 1
            forcings: [ANT, NAT]
            method: [sof, eof, rof]
            calibrate: false
            multipliers: 1
