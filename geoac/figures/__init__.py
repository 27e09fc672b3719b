"""Maps and charts. Only this folder imports matplotlib."""
