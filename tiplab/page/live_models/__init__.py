"""Models that run in the page, event by event, with no kernel and no network.

`export` writes a model's own events as tables, `still` draws the picture for print, and `embedding`
joins them to the scripts. Of those, `simulator.js` simulates exactly, `run.js` keeps the record,
`views.js` draws it, and `player.js` holds the controls.
"""
