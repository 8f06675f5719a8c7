"""What can be asked of a fit of event trials."""

from bayes.meta.fit import MetaFit


class EventFit(MetaFit):
    """A fit of counts of events, whose ``plan`` can also compare entry rules and lengths of follow-up."""
