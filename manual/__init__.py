"""What `make docs` needs beside the pages: MkDocs hooks, and the writer of the scenario's JSON Schema."""
