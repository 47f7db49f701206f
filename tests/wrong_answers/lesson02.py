WRONG = {
    "2.1": [
        ("P_mn = 0.8", "loses some power"),
        ("0.05 * ell + 0.8", "0.8 - 0.05 * ell", "wrong side"),
        ("/ 1.02**2", "/ 1.02", "square of |V|"),
        ("voltage_m = v_far", "Take its root"),
        (" + (0.05**2 + 0.04**2) * ell", "", "is missing"),
        ("voltage_m = 1.048", "lesson 1's estimate"),
        ("* -0.8", "* 0.8", "Keep the sign"),
    ],
    "2.2": [
        ("1.06**2", "1.06", "squared voltage"),
        ("net_load(0.3", "net_load(1.0", "nominal load"),
        ("most_wind_kw /= 1000", "1,000 times too small"),
        ("most_wind_kw += 15", "too high"),
    ],
    "2.3": [
        ("np.sqrt(v)", "v", "Return its root"),
        ("b + np.sqrt", "b - np.sqrt", "low-voltage root"),
        ("1 - 2 *", "1 + 2 *", "Check the signs"),
        ("return np.nan", "return 0.0", "return np.nan"),
        ("return np.nan", "raise ValueError", "return np.nan"),
    ],
}
