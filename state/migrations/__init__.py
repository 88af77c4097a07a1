"""All that knows an older format of saved state.

| version | what it lacks |
|---|---|
| 1 | hosts, volume, lasting surprisal, holds, incidents and models; the format's name; oriented one-way records |
| 2 | memories by name: the head has a fixed place for each detector's arrays; a fragment's local ends |
"""
