# A recipe for ESMValTool itself. `xr-sof diagnostic --recipe FOLDER` copies it with the script's
# path filled in. Add models: calibration holds whole models out once there are five.
---
documentation:
  title: Detection and attribution by spiked optimal fingerprinting
  description: Scaling factors of anthropogenic and natural forcing on the globe, 1951-2020.
  authors: [unmaintained]
  maintainer: [unmaintained]

diagnostics:
  attribution:
    variables:
      obs:
        short_name: tasa
        mip: Amon
        timerange: 1951/2020
        additional_datasets:
          - {dataset: HadCRUT5, project: OBS, type: ground, version: 5.0.1.0-analysis, tier: 2}
      # xr-sof regrids, masks and averages by itself, so no preprocessor is needed.
      GHG: &forced
        short_name: tas
        mip: Amon
        project: CMIP6
        exp: hist-GHG
        timerange: 1951/2020
        additional_datasets:
          - {dataset: ACCESS-ESM1-5, ensemble: "r(1:2)i1p1f1", grid: gn}
          - {dataset: BCC-CSM2-MR, ensemble: "r(1:2)i1p1f1", grid: gn}
          - {dataset: CanESM5, ensemble: "r(1:2)i1p1f1", grid: gn}
          - {dataset: IPSL-CM6A-LR, ensemble: "r(1:2)i1p1f1", grid: gr}
          - {dataset: MIROC6, ensemble: "r(1:2)i1p1f1", grid: gn}
          - {dataset: MRI-ESM2-0, ensemble: "r1i1p1f1", grid: gn}
      AER: {<<: *forced, exp: hist-aer}
      NAT: {<<: *forced, exp: hist-nat}
      control:
        short_name: tas
        mip: Amon
        project: CMIP6
        exp: piControl
        ensemble: r1i1p1f1
        timerange: "*"
        additional_datasets:
          - {dataset: ACCESS-ESM1-5, grid: gn}
          - {dataset: BCC-CSM2-MR, grid: gn}
          - {dataset: CanESM5, grid: gn}
          - {dataset: IPSL-CM6A-LR, grid: gr}
          - {dataset: MIROC6, grid: gn}
          - {dataset: MRI-ESM2-0, grid: gn}
    scripts:
      fingerprint:
        script: PATH_OF_THE_SCRIPT
        reduction: {region: GL, obs_is_anomaly: true}
        combine: {ANT: [GHG, AER], NAT: [NAT]}
        fits:
          calibrated: {}
          paper: {calibrate: false}
        attributable: {reference: 1951/1960, target: 2011/2020}
