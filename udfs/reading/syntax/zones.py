"""The abbreviations of time zones that have one meaning in the tz database. CST and IST have several."""

_HOURS_EAST = {
    -11: "SST",
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT",
    -2.5: "NDT",
    0: "Z UTC GMT WET",
    1: "CET MET BST WEST WAT",
    2: "CEST MEST EET SAST CAT",
    3: "EEST MSK EAT IDT",
    5: "PKT",
    7: "WIB",
    8: "AWST HKT SGT WITA",
    9: "JST KST WIT",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
MINUTES_EAST = {name: int(60 * hours) for hours, names in _HOURS_EAST.items() for name in names.split()}
"""PST and CDT are taken for North America's, although Manila and Havana use them too."""
