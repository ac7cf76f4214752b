"""The stages that a tile passes on its way to a filter, and again on its way back."""
