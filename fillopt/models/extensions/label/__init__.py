"""The quantity on the label, under the EU, UK, German or US rules. This is no legal advice."""
