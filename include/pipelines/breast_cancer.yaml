# A dense table, run on demand. `infosift examples` writes its data.
description: Which cell measurements tell malignant from benign tumours (Wisconsin data)
input:
  path: ${INFOSIFT_HOME}/examples/breast_cancer.csv
  label: diagnosis
selection:
  k: 10
  criterion: mrmr  # the paper's formula; choose guided when the features are for a model
evaluation:
  thresholds: [2, 5]
publish:
  min_auc: 0.9
