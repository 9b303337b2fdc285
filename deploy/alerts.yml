# Prometheus alert rules. List this file under `rule_files`, and scrape each node's proxy port in a job named lanstash.
groups:
  - name: lanstash
    rules:
      # Leave out machines that are switched off at night, or lengthen `for`.
      - alert: LanstashDown
        expr: up{job="lanstash"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, so its clients have no proxy."

      - alert: LanstashAlone
        expr: lanstash_members == 1 and on (job) count by (job) (lanstash_members) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} sees no peers, though other nodes run. Run `lanstash ctl doctor` there."

      # A full cache is normal: it evicts. A full disk under it is not.
      - alert: LanstashDiskFull
        expr: lanstash_store_squeezed == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "A full disk holds the cache of {{ $labels.instance }} below its size. Free space, or lower disk-size."

      - alert: LanstashStoreErrors
        expr: increase(lanstash_store_errors_total[15m]) > 0 unless lanstash_store_squeezed == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} failed to read or write its cache. Check its log and its disk."

      # The floor keeps a few failures on an idle machine quiet.
      - alert: LanstashRequestsFailing
        expr: >-
          increase(lanstash_errors_total[10m]) / sum without (outcome) (increase(lanstash_requests_total[10m])) > 0.1
          and increase(lanstash_errors_total[10m]) > 20
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests at {{ $labels.instance }} fail. Its status page says why."

      - alert: LanstashRestarting
        expr: resets(lanstash_uptime_seconds[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} restarted {{ $value }} times in 30 minutes. Check its log."
