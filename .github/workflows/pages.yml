# This workflow has not been run.
name: Publish the book
on:
  push:
    branches: [main]
permissions:
  contents: read
  pages: write
  id-token: write
jobs:
  book:
    runs-on: ubuntu-latest
    environment: github-pages
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make
      - uses: actions/upload-pages-artifact@v3
        with:
          path: book/_build/html
      - uses: actions/deploy-pages@v4
