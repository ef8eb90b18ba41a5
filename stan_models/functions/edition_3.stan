// The third edition of Rorqual's general programs. A copy finds its other includes by this one.
