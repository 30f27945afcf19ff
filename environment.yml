# fillopt with conda-forge's Ipopt. In a clone:
#   conda env create -f environment.yml && conda activate fillopt
#   fillopt reproduce --ipopt auto
name: fillopt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - ipopt>=3.14
  - pip
  - pip:
      - .
