# For ieee39; objective: resilient.
sensors:
- 39-1
- 3-18
- 14-4
- 5-6
- 6-5
- 39-9
- 16-19
- 19-16
- 23-24
- 24-23
- 28-26
- 29-26
