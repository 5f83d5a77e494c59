# out/ is this sweep as release 1.0.0 wrote it. Never write it again.
scenario: scenario.yaml
vary: {margin: [0 ms, 5 ms]}
schedulers: [edf, rsnc]
seeds: 2
