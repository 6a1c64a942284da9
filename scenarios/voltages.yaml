# The sparse methods on currents, as in the paper, and on the voltages of the same 12 buses.
network: ieee39
placement: paper-voltages
seed: 1

faults:
  x: {uniform: [0.02, 0.98]}
  count: 1360

conditions:
  clean:
  noise:
    noise: {kind: tve, percent: 1}

methods: [robust, yall1, yall1-voltage, lasso, lasso-voltage, huber-fista, huber-fista-voltage]
