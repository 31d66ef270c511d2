# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  # A healthy service raises no alert.
  - interval: 1m
    input_series:
      - { series: 'allotter_http_request_duration_seconds_count{status="200"}', values: 0+1000x40 }
      - { series: 'allotter_http_request_duration_seconds_count{status="503"}', values: 0+1x40 }
      - { series: 'allotter_http_request_duration_seconds_bucket{route="/arrivals",le="0.128"}', values: 0+999x40 }
      - { series: 'allotter_http_request_duration_seconds_bucket{route="/arrivals",le="0.512"}', values: 0+1000x40 }
      - { series: 'allotter_http_request_duration_seconds_bucket{route="/arrivals",le="+Inf"}', values: 0+1000x40 }
      - { series: 'allotter_learner_faults_total{cause="panic"}', values: 0+0x40 }
      - { series: 'allotter_feedback_stopped{tenant="acme",learner="rides"}', values: 0+0x40 }
      - { series: 'allotter_guide_failed{tenant="acme",learner="rides"}', values: 0+0x40 }
      - { series: 'allotter_budget_runs_out_early{tenant="acme",learner="rides"}', values: 0+0x40 }
      - { series: 'allotter_floors_at_risk{tenant="acme",learner="rides"}', values: 0+0x40 }
      - { series: 'allotter_waiting_arrivals{tenant="acme",learner="rides"}', values: 500+0x40 }
      - { series: 'allotter_arrivals_total{tenant="acme",learner="rides"}', values: 0+100x40 }
      - { series: 'allotter_expired_total{tenant="acme",learner="rides"}', values: 0+5x40 }
      - { series: 'allotter_omitted_learners', values: 0+0x40 }
      - { series: 'allotter_replicas', values: 1+0x40 }
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"}) or vector(0)
        eval_time: 40m
        exp_samples: [{ labels: "{}", value: 0 }]
  # Each of the twelve has its cause.
  - interval: 1m
    input_series:
      - { series: 'allotter_http_request_duration_seconds_count{status="200"}', values: 0+1000x40 }
      - { series: 'allotter_http_request_duration_seconds_count{status="503"}', values: 0+50x40 }
      - { series: 'allotter_http_request_duration_seconds_bucket{route="/arrivals",le="0.128"}', values: 0+500x40 }
      - { series: 'allotter_http_request_duration_seconds_bucket{route="/arrivals",le="0.512"}', values: 0+1000x40 }
      - { series: 'allotter_http_request_duration_seconds_bucket{route="/arrivals",le="+Inf"}', values: 0+1000x40 }
      - { series: 'allotter_learner_faults_total{cause="panic"}', values: 0+1x40 }
      - { series: 'allotter_feedback_stopped{tenant="acme",learner="rides"}', values: 1+0x40 }
      - { series: 'allotter_guide_failed{tenant="acme",learner="rides"}', values: 1+0x40 }
      - { series: 'allotter_budget_runs_out_early{tenant="acme",learner="rides"}', values: 1+0x40 }
      - { series: 'allotter_floors_at_risk{tenant="acme",learner="rides"}', values: 1+0x40 }
      - { series: 'allotter_waiting_arrivals{tenant="acme",learner="rides"}', values: 9000+0x40 }
      - { series: 'allotter_arrivals_total{tenant="acme",learner="rides"}', values: 0+100x40 }
      - { series: 'allotter_expired_total{tenant="acme",learner="rides"}', values: 0+40x40 }
      - { series: 'allotter_experiment_stopped{tenant="acme",learner="rides"}', values: 1+0x40 }
      - { series: 'allotter_omitted_learners', values: 1+0x40 }
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"}) or vector(0)
        eval_time: 40m
        exp_samples: [{ labels: "{}", value: 12 }]
