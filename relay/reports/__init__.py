"""Where a report is read: what the relay believes that each receiver holds, and which frames it takes for lost."""
