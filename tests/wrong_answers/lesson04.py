WRONG = {
    "4.1": [
        ("1.02**2", "1.02", "its root"),
        ("np.ceil", "np.floor", "round up"),
        ("np.ceil", "", "whole number"),
        ("days_needed = 7", "too low"),
    ],
    "4.2": [
        (": d : 7", ": d + 1 : 7", "Day d itself"),
        (": d : 7", ": d", "one day in seven"),
        ("7 * weeks", "7 * (weeks - 1)", "one week too few"),
        ("axis=0", "", "axis=0"),
    ],
    "4.3": [
        ("real_kw / forecast_kw", "forecast_kw / real_kw", "upside down"),
        ("real_kw / forecast_kw", "real_kw - forecast_kw", "in kW"),
        ("/ forecast_kw, share)", "/ forecast_kw, 1 - share)", "other share"),
        ("/ forecast_kw, share)", "/ forecast_kw, 0.95)", "not a fixed 0.95"),
    ],
}
