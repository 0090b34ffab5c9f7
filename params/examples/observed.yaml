# Makes the data of the example that ships in the package: the paper's synthetic event, with the symmetric tensor.
extends: ../paper/synthetic.yaml
source: {mimic_specfem_2017: null}
