"""Questions asked of the store. Each gives rows and remarks, and none knows how they are shown."""
