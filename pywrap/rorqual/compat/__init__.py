"""What only the files of earlier releases need. Nothing here serves today's."""
