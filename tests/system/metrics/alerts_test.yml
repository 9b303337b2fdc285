# For each rule: a node that sets it off, and the nearest cases that must not.
rule_files: [../../../deploy/alerts.yml]

tests:
  - name: down, but not for a restart or another job
    interval: 1m
    input_series:
      - { series: 'up{job="lanstash", instance="a"}', values: 1 0x10 }
      - { series: 'up{job="lanstash", instance="b"}', values: 1x5 0 0 1x3 }
      - { series: 'up{job="other", instance="c"}', values: 0x11 }
    alert_rule_test:
      - alertname: LanstashDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, job: lanstash, instance: a }
            exp_annotations: { summary: "a does not answer, so its clients have no proxy." }

  - name: alone, but not the only node there is
    interval: 1m
    input_series:
      - { series: 'lanstash_members{job="lanstash", instance="a"}', values: 1x15 }
      - { series: 'lanstash_members{job="lanstash", instance="b"}', values: 2x15 }
      - { series: 'lanstash_members{job="lanstash", instance="c"}', values: 2x15 }
      - { series: 'lanstash_members{job="home", instance="d"}', values: 1x15 }
    alert_rule_test:
      - { alertname: LanstashAlone, eval_time: 9m }
      - alertname: LanstashAlone
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: lanstash, instance: a }
            exp_annotations: { summary: "a sees no peers, though other nodes run. Run `lanstash ctl doctor` there." }

  - name: a full disk, a failing disk, and errors long past
    interval: 1m
    input_series:
      - { series: 'lanstash_store_squeezed{instance="a"}', values: 1x20 }
      - { series: 'lanstash_store_errors_total{instance="a"}', values: 0+1x20 }
      - { series: 'lanstash_store_squeezed{instance="b"}', values: 0x20 }
      - { series: 'lanstash_store_errors_total{instance="b"}', values: 0+1x20 }
      - { series: 'lanstash_store_squeezed{instance="c"}', values: 0x20 }
      - { series: 'lanstash_store_errors_total{instance="c"}', values: 7x20 }
    alert_rule_test:
      - alertname: LanstashDiskFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: A full disk holds the cache of a below its size. Free space, or lower disk-size.
      - alertname: LanstashStoreErrors
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: b }
            exp_annotations: { summary: b failed to read or write its cache. Check its log and its disk. }

  - name: failing requests, but not a small share or a small number
    interval: 1m
    input_series:
      - { series: 'lanstash_errors_total{instance="a"}', values: 0+25x25 }
      - { series: 'lanstash_requests_total{instance="a", outcome="miss"}', values: 0+50x25 }
      - { series: 'lanstash_requests_total{instance="a", outcome="peer_hit"}', values: 0+50x25 }
      - { series: 'lanstash_errors_total{instance="b"}', values: 0+25x25 }
      - { series: 'lanstash_requests_total{instance="b", outcome="miss"}', values: 0+500x25 }
      - { series: 'lanstash_errors_total{instance="c"}', values: 0+1x25 }
      - { series: 'lanstash_requests_total{instance="c", outcome="miss"}', values: 0+1x25 }
    alert_rule_test:
      - alertname: LanstashRequestsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: 25% of requests at a fail. Its status page says why. }

  - name: restarting, but not one upgrade
    interval: 1m
    input_series:
      - { series: 'lanstash_uptime_seconds{instance="a"}', values: 900 10 70 10 70 10 70 }
      - { series: 'lanstash_uptime_seconds{instance="b"}', values: 900 10+60x5 }
    alert_rule_test:
      - alertname: LanstashRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: a restarted 3 times in 30 minutes. Check its log. }
