format_version: 1

documentation:
  title: The IPCC retrospective on real, already reduced data
  description: >-
    Section 6.2 of Li and Li on the reduced global problem of the R package dacc, with calibrated
    SOF beside it. It needs a 1 MB download and no archive.

diagnostics:
  retrospective:
    description: >-
      The globe from 1951 to the time of each assessment report. Treat the numbers as an example:
      the control blocks of these data are not centred on the baseline, as the rest is.
    scripts:
      fingerprint:
        script: fingerprint
        problem: paper-global  # or the path of any saved reduced problem
        periods:
          FAR: 1951/1990
          SAR: 1951/1995
          TAR: 1951/2000
          AR4: 1951/2005
          AR5: 1951/2010
          AR6: 1951/2020
        fits:
          calibrated: {forcings: [ANT, NAT], multipliers: 1}
          paper: {forcings: [ANT, NAT], method: [sof, rof], calibrate: false, multipliers: 1}
