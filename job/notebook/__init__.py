"""What `import cybercscope` offers: tables in, and tables out."""
