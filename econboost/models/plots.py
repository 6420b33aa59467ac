"""The figures of single-equation results."""


class BoostPlots:
    pass
