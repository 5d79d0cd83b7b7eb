"""What several methods share: window statistics, label bins, the window graph, fast arithmetic."""
