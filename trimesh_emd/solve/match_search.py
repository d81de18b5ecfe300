class MatchSearch:
    def __init__(self,*a): self.exhausted=True; self.rounds=0
