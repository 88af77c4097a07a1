"""`cybercscope report`: one HTML page that tells what happened."""
