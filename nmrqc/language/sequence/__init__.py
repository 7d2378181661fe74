"""The workings of the .nmrq sequence language, whose grammar is grammar/nmrq.lark."""
