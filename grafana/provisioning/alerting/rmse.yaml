# An example. Grafana's rules follow the wall clock, so a replayed year never trips this one.
apiVersion: 1
groups:
  - name: forecasts
    folder: tuuli
    interval: 10m
    rules:
      - uid: tuuli-rmse
        title: Day-ahead RMSE is above 30% of rated power
        condition: C
        for: 2h
        # A site with no weather forecast has nothing to score.
        noDataState: OK
        execErrState: Error
        annotations:
          summary: The day-ahead forecast has been far off over the last 24 hours.
        data:
          - refId: A
            datasourceUid: tuuli
            relativeTimeRange: { from: 10800, to: 0 }
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT "rmse_pu" FROM "errors"
                WHERE "horizon" =~ /^(24h|as-given)$/ AND "window" = '24h'
                AND "model" !~ /^(persistence|learned)$/ AND $timeFilter
                GROUP BY "site", "model", "horizon"
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: reduce
              expression: A
              reducer: last
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator: { type: gt, params: [0.3] }
