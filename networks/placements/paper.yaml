# The 12 current sensors of Zhang, Xiao, Liu, Xu and Wang, on ieee39.
sensors: [3-18, 5-6, 8-9, 11-6, 14-13, 16-21, 19-16, 23-22, 25-2, 27-26, 29-28, 39-1]
