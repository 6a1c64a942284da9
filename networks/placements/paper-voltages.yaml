# The placement `paper`, and the voltages of its 12 buses, on ieee39.
sensors: [3-18, 5-6, 8-9, 11-6, 14-13, 16-21, 19-16, 23-22, 25-2, 27-26, 29-28, 39-1,
          V3, V5, V8, V11, V14, V16, V19, V23, V25, V27, V29, V39]
