"""How much the shape of the covariance matters, at equal variance and correlation time."""

import twotime as tt

shapes = [tt.OrnsteinUhlenbeck(correlation_time=1), tt.GaussianFilter(correlation_time=1)]
problem = tt.Problem(tt.HalfOscillator(mu1=-1.0, mu3=-0.7, kappa3=0.4), shapes[0])
times = [0.1, 0.3, 1.0, 3.0, 10.0]

swept = tt.sweep(problem, [20.0], correlation_time=times, noise=shapes)
print("correlation time   variance under OU   under Gf")
for time, (ou, gf) in zip(times, swept.variance[..., -1], strict=True):
    print(f"{time:16g}{ou:20.5f}{gf:11.5f}")
