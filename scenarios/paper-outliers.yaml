# Figs. 3 and 4 of the paper. It does not say how large its outliers are, so here are two sizes,
# as shares of the largest reading. 5 of the 24 real numbers are its 20%.
network: ieee39
placement: paper
seed: 1

faults: {lines: 21-22, types: TPG, x: 0.1, r_fault_ohm: 0.1, repeats: 1000}

conditions:
  mild:
    noise: {kind: uniform, percent: 1}
    outliers: {kind: gross, per: component, count: 5, size: {uniform: [0.01, 0.05]}}
  gross:
    noise: {kind: uniform, percent: 1}
    outliers: {kind: gross, per: component, count: 5, size: {uniform: [0.2, 1.0]}}
