"""`cybercscope watch`: follows the incidents of a run, prints them, and sends notices."""
