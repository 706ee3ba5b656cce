# conda supplies Python, the compiler and the numerical libraries, at the versions of constraints.txt.
# pip installs the rest, including Devito, which conda-forge does not have.
name: demultiple
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - c-compiler>=1.11,<3
  - make>=4.3,<5
  - llvmlite==0.50.0
  - numba==0.68.0
  - numpy==2.4.3
  - packaging==26.2
  - pip==26.2
  - scipy==1.17.1
  - pip:
      - -c constraints.txt
      - -e .[test]
