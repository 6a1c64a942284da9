# For ieee39; objective: resilient.
sensors:
- 1-2
- 39-1
- 4-14
- 14-4
- 5-6
- 6-5
- 19-16
- 23-24
- 24-23
- 26-27
- 29-26
- 29-28
