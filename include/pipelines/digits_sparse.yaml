# A sparse LibSVM file with a 9:1 class imbalance, run on demand.
description: Which pixels tell a handwritten 8 from the other digits
input:
  path: ${INFOSIFT_HOME}/examples/digits.libsvm
selection:
  k: 25
  criterion: jmi  # guided also takes sparse input, and usually gives better models
balance:
  method: ros
