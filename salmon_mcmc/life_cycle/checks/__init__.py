"""The numbers of each check. `report/checks` puts them into words."""
