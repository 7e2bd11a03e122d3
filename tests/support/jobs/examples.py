JOBS = {"exampledata": lambda: {"DATASET": "river"}}
