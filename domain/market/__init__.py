"""Facts by date: closes, rates, calendars, securities and shares outstanding."""
