"""Tune a PID controller whose cost comes out of a simulation, with a cap on the number of simulations."""

import numpy as np

import qubo_anneal as qa


def cost(gains):
    """Drive a sluggish plant with a delay towards 1, and add up the error weighted by time."""
    proportional, integral, derivative = gains
    step, delay = 0.1, 5
    commands, position, speed, summed, total = [0.0] * delay, 0.0, 0.0, 0.0, 0.0
    for tick in range(200):
        error = 1 - position
        summed += step * error
        commands.append(min(3.0, max(-3.0, proportional * error + integral * summed - derivative * speed)))
        speed += step * (commands[tick] - 2 * speed - position)
        position += step * speed
        total += step * (tick * step) * abs(error)
    return total


guess = np.array([1.0, 0.5, 0.0])
result = qa.minimize(cost, [(0, 10), (0, 5), (0, 5)], x0=guess, maxfun=2000, rng=0)
print(f"guess {guess}: cost {cost(guess):.3f}")
print(f"tuned {result.x.round(3)}: cost {result.fun:.3f}, after {result.nfev} simulations")
