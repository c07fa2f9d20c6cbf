def said(result, words):
    return any(words in note for note in result.notes)
