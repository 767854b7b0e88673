def has_a_station(a_set):
    return len(a_set["station"]) > 0
