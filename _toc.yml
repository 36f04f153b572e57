format: jb-book
root: nbs/index
parts:
  - caption: Using it
    chapters:
      - file: nbs/using/question
      - file: nbs/using/family
      - file: nbs/using/planning
      - file: nbs/using/experiment
      - file: nbs/using/logs
      - file: nbs/using/large_jobs
      - file: nbs/using/flights
      - file: nbs/using/doctor_visits
      - file: nbs/using/penguins
      - file: nbs/using/pareto
  - caption: The theory
    chapters:
      - file: nbs/theory/problem
      - file: nbs/theory/families
      - file: nbs/theory/lower_bound
      - file: nbs/theory/rules
      - file: nbs/theory/box
      - file: nbs/theory/thresholds
      - file: nbs/theory/conditioned_draw
      - file: nbs/theory/thompson
      - file: nbs/theory/one_run
      - file: nbs/theory/convergence
      - file: nbs/theory/paper_figures
  - caption: Going further
    chapters:
      - file: nbs/further/interval_bound
      - file: nbs/further/interval_rules
      - file: nbs/further/one_sided
      - file: nbs/further/mixtures
      - file: nbs/further/evidence
      - file: nbs/further/confidence
      - file: nbs/further/bounded
      - file: nbs/further/unknown_variance
      - file: nbs/further/exploration
      - file: nbs/further/index_rule
      - file: nbs/further/efficiency
      - file: nbs/further/audit
      - file: nbs/further/comparison
        sections:
          - file: nbs/further/round_robin
          - file: nbs/further/lucb
          - file: nbs/further/track_and_stop
          - file: nbs/further/apt
          - file: nbs/further/two_step
      - file: nbs/further/own_rule
      - file: nbs/further/own_stopping
  - caption: Several dimensions
    chapters:
      - file: nbs/further/multivariate/geometry
      - file: nbs/further/multivariate/alternatives
      - file: nbs/further/multivariate/bound
      - file: nbs/further/multivariate/stopping
      - file: nbs/further/multivariate/best_response
      - file: nbs/further/multivariate/thompson
      - file: nbs/further/multivariate/space_comparison
      - file: nbs/further/multivariate/space_audit
      - file: nbs/further/multivariate/shares
      - file: nbs/further/multivariate/share_sampling
  - caption: The machinery
    chapters:
      - file: nbs/machinery/overview
      - file: nbs/machinery/numerics/overview
        sections:
          - file: nbs/machinery/numerics/special
          - file: nbs/machinery/numerics/tails
          - file: nbs/machinery/numerics/truncation
          - file: nbs/machinery/numerics/distributions
          - file: nbs/machinery/numerics/tournament
      - file: nbs/machinery/posing
        sections:
          - file: nbs/machinery/checks
          - file: nbs/machinery/family
          - file: nbs/machinery/pairing
          - file: nbs/machinery/claims
          - file: nbs/machinery/question
          - file: nbs/machinery/scalar_question
          - file: nbs/machinery/point_question
          - file: nbs/machinery/space_question
          - file: nbs/machinery/share_question
          - file: nbs/machinery/floor
      - file: nbs/machinery/experiment
        sections:
          - file: nbs/machinery/ledger
          - file: nbs/machinery/batches
          - file: nbs/machinery/misfit
          - file: nbs/machinery/saving
          - file: nbs/machinery/arms
          - file: nbs/machinery/deciding
      - file: nbs/machinery/simulation
        sections:
          - file: nbs/machinery/playing
          - file: nbs/machinery/workers
          - file: nbs/machinery/packing
          - file: nbs/machinery/progress
      - file: nbs/machinery/compiling
        sections:
          - file: nbs/machinery/fingerprints
          - file: nbs/machinery/caching
          - file: nbs/machinery/sources
          - file: nbs/machinery/interrupts
      - file: nbs/machinery/logs/checking
        sections:
          - file: nbs/machinery/logs/files
          - file: nbs/machinery/logs/header
          - file: nbs/machinery/logs/cells
          - file: nbs/machinery/logs/tally
          - file: nbs/machinery/logs/sources
          - file: nbs/machinery/logs/labels
      - file: nbs/machinery/result
        sections:
          - file: nbs/machinery/wording
          - file: nbs/machinery/tables
          - file: nbs/machinery/plotting
      - file: nbs/machinery/command/main
        sections:
          - file: nbs/machinery/command/arguments
          - file: nbs/machinery/command/reports
          - file: nbs/machinery/command/module
          - file: nbs/machinery/command/transcript
  - caption: Reference
    chapters:
      - file: nbs/reference/api
      - file: nbs/reference/notation
      - file: nbs/reference/corrections
      - file: nbs/reference/benchmarks
      - file: nbs/reference/contributing
      - file: nbs/reference/bibliography
