# A dense table, run on demand. `infosift examples` writes its data.
description: Which cell measurements tell malignant from benign tumours (Wisconsin data)
input:
  path: ${INFOSIFT_HOME}/examples/breast_cancer.csv
  label: diagnosis
selection:
  k: 10
  criterion: mrmr
evaluation:
  thresholds: [1, 2, 3, 5]
publish:
  min_auc: 0.9
