# Prometheus alert rules. Every replica reports every learner, hence `max by`.
groups:
  - name: allotter
    rules:
      - alert: AllotterDown
        expr: absent(allotter_replicas)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No replica can be scraped, or none reaches its database.
      - alert: AllotterErrors
        expr: >
          sum(rate(allotter_http_request_duration_seconds_count{status=~"5.."}[5m]))
          / sum(rate(allotter_http_request_duration_seconds_count[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 1% of requests fail.
      - alert: AllotterSlow
        expr: >
          histogram_quantile(0.99, sum by (le)
          (rate(allotter_http_request_duration_seconds_bucket{route=~".*/arrivals"}[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One decision in a hundred takes over 250 ms.
      - alert: AllotterLearnerFaults
        expr: sum by (cause) (increase(allotter_learner_faults_total{cause=~"panic|unreadable"}[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "A learner was reloaded for the cause {{ $labels.cause }}. The log has the details."
      - alert: AllotterFeedbackStopped
        expr: max by (tenant, learner) (allotter_feedback_stopped) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.tenant }}/{{ $labels.learner }} gets arrivals and no feedback."
      - alert: AllotterGuideFailing
        expr: max by (tenant, learner) (allotter_guide_failed) == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The guide of {{ $labels.tenant }}/{{ $labels.learner }} fails."
      - alert: AllotterBudgetRunsOutEarly
        expr: max by (tenant, learner) (allotter_budget_runs_out_early) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A budget of {{ $labels.tenant }}/{{ $labels.learner }} will run out early."
      - alert: AllotterFloorsAtRisk
        expr: max by (tenant, learner) (allotter_floors_at_risk) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Providers of {{ $labels.tenant }}/{{ $labels.learner }} may miss their floors."
      - alert: AllotterQueueNearlyFull
        expr: max by (tenant, learner) (allotter_waiting_arrivals) > 8000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The queue of {{ $labels.tenant }}/{{ $labels.learner }} is near 10,000, past which arrivals get a 429."
      - alert: AllotterArrivalsExpire
        expr: >
          max by (tenant, learner) (rate(allotter_expired_total[15m]))
          / max by (tenant, learner) (rate(allotter_arrivals_total[15m])) > 0.25
          and max by (tenant, learner) (increase(allotter_expired_total[15m])) >= 10
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Over a quarter of the arrivals of {{ $labels.tenant }}/{{ $labels.learner }} wait and get nothing."
      - alert: AllotterExperimentStopped
        expr: max by (tenant, learner) (allotter_experiment_stopped) == 1
        labels: { severity: warning }
        annotations:
          summary: "The policy of {{ $labels.tenant }}/{{ $labels.learner }} is worse than its control, which now has all traffic."
      - alert: AllotterLearnersOmitted
        expr: max(allotter_omitted_learners) > 0
        labels: { severity: info }
        annotations:
          summary: Some learners have no metrics. Scrape with each tenant's key.
