"""The formats that are recognised from content, in the order in which they are tried."""

from udfs.reading.formats import cicflowmeter

FORMATS = [*cicflowmeter.FORMATS]
