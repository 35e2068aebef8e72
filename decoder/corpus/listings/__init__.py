"""Reading a corpus: from the listings and folders of many tools to utterances and their texts."""
