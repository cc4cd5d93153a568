import io


def snapshot(model):
    """Everything that a user can see of a model: components, expressions, flags and values."""
    text = io.StringIO()
    model.pprint(ostream=text)
    return text.getvalue()
