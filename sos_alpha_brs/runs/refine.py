def refine(*a): raise NotImplementedError
