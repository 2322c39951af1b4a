site_name: sos-alpha-brs
theme: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Tutorial: index.md
  - Models: models.md
  - Distributions: distributions.md
  - Functions in the dynamics: functions.md
  - Choosing a degree: degree.md
  - With SumOfSquares: sumofsquares.md
  - Gallery: gallery.md
  - The method: method.md
  - What is proved: proof.md
  - Mutation testing: mutation.md
  - Saved files: files.md
  - The solver: solver.md
  - Benchmarks: benchmarks.md
  - API: api.md
  - Questions: questions.md
