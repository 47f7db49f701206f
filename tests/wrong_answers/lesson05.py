WRONG = {
    "5.1": [
        ("two_steps = [0.25, 0.5, 0.25]", "one step"),
        ("two_steps = [0.3125, 0.4375, 0.5]", "transpose"),
        ("two_steps = [0.0625, 0.25, 0.0625]", "each of its entries"),
        ("[100, 400, 700]", "[150, 450, 750]", "middles"),
    ],
    "5.2": [
        ("i >= 0 and j >= 0", "True", "last state"),
        ("    n = np.zeros", "    state = state[state >= 0]\n    n = np.zeros", "across a gap"),
        (", keepdims=True", "", "sum to 1"),
        ("    n += np.diag(n.sum(axis=1) == 0)\n", "", "1 on the diagonal"),
    ],
    "5.3": [
        ("propagate(trap", "propagate(T", "last hour alone"),
        ("(trap, start, hours)[-1, -1]", "(T, start, hours)[:, -1].sum()", "many times"),
        (
            "propagate(trap, start, hours)[-1, -1]",
            "1 - np.prod(1 - propagate(T, start, hours)[:, -1])",
            "independent",
        ),
        ("hours)[-1", "hours - 1)[-1", "too few"),
    ],
}
