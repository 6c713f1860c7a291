class P:
    def reset(self):
        self.n = 0
        return {}

    def step(self, outputs):
        self.n += 1
        return {}

    @property
    def lost(self):
        return self.n >= 5
