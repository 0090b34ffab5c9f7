# Values printed in Ballesio et al. (2019). They are used for comparison only, and no result depends on them.
# Each is compared to within half a unit of its last digit, so keep the digits as printed.
format: 1
attenuation:  # table 7, by level: elastic, attenuated, change in percent
  l2: {1: [4.20e-3, 3.82e-3, -9.1], 2: [4.24e-3, 3.85e-3, -9.2]}
  w2: {1: [8.94e-2, 1.11e-1, 23.6], 2: [1.33e-1, 1.37e-1, 3.0]}
reference:  # table 13
  l2: {value: 3.729e-3, variance: 1.31e-11}
  w2: {value: 9.227e-2, variance: 1.98e-7}
pool: [19045, 5608, 351, 4]  # table 14
standard_deviation: {l2: 5e-4, w2: 3e-2}  # section 5.2.1, given as orders of size
work_rate: 3
coarsest_level: {l2: 0, w2: 1}
saving_percent: {l2: 97, w2: 78}  # predicted, at the finest tolerance
samples:  # tables 9 to 12: the last tolerance of each, and its samples by level
  mlmc:
    l2: {number: 10, levels: {0: 3580, 1: 311, 2: 13, 3: 2}}
    w2: {number: 9, levels: {1: 2928, 2: 261, 3: 2}}
  mc:
    l2: {number: 10, levels: {2: 4333}}
    w2: {number: 8, levels: {2: 1288}}
estimators_run:
  mlmc: {l2: 10, w2: 8}
  mc: {l2: 6, w2: 4}
